import { readdirSync, readFileSync } from "node:fs";
import js from "@eslint/js";
import globals from "globals";

const FOLDER = "service/console/static";
// A script that opts out of the type check is older than both checks.
const older = readdirSync(FOLDER)
  .map((name) => `${FOLDER}/${name}`)
  .filter((path) => readFileSync(path, "utf8").startsWith("// @ts-nocheck"));

export default [
  { ignores: older },
  {
    files: [`${FOLDER}/*.js`],
    languageOptions: { globals: globals.browser },
    rules: { ...js.configs.recommended.rules, eqeqeq: "error", "prefer-const": "error", "no-var": "error" },
  },
];
