import { test } from "../world/project.js";
import { schedulerSuite, warningSuite } from "./suite.js";

schedulerSuite("memory", test);
warningSuite("memory", test);
