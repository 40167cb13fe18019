// The same files as tsconfig.json names: all of the search page's but those that have no types.

import { readFileSync } from "node:fs";
import js from "@eslint/js";
import globals from "globals";

const { include, exclude } = JSON.parse(readFileSync(new URL("tsconfig.json", import.meta.url), "utf8"));

export default [
  { ignores: exclude },
  { files: include, languageOptions: { globals: globals.browser }, rules: { ...js.configs.recommended.rules, eqeqeq: "error" } },
];
