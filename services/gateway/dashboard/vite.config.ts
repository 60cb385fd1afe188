import react from "@vitejs/plugin-react";
import { defineConfig } from "vite";

const gateway = process.env.DASHBOARD_GATEWAY ?? "http://127.0.0.1:8000";

export default defineConfig({
  // Relative addresses let a reverse proxy serve the gateway under any path.
  base: "./",
  plugins: [react()],
  build: {
    // MapLibre alone is over a megabyte, and the first page needs it.
    chunkSizeWarningLimit: 2000,
    reportCompressedSize: false,
    license: { fileName: "licences.txt" },
  },
  server: { proxy: { "/api": { target: gateway, ws: true } } },
});
