import { test } from "../support/project.js";
import { schedulerSuite, warningSuite } from "./suite.js";

schedulerSuite("local", test);
warningSuite("local", test);
