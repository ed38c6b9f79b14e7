#!/usr/bin/env node
require("./parts.js").command();
