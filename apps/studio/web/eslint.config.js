import typescript from "typescript-eslint";

export default typescript.config(typescript.configs.strict, {
  rules: { "no-restricted-properties": ["error", { property: "innerHTML", message: "Names must stay text." }] },
});
