import { defineConfig } from "vite";

// The program embeds exactly these two files, and serves the HTML around them itself.
export default defineConfig({
  build: {
    chunkSizeWarningLimit: 1000,
    rollupOptions: { input: "src/main.ts", output: { entryFileNames: "studio.js", assetFileNames: "studio[extname]" } },
  },
});
