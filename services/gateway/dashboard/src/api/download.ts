// A file is fetched and then saved. A plain link would need the token in its URL.
import { body, type ApiResult } from "./client";

/** Saves all pages of a list as one file. The CSV header line is removed from every page after the first. */
export async function download(name: string, page: (cursor?: string) => Promise<ApiResult<Blob>>): Promise<void> {
  const parts: BlobPart[] = [];
  let cursor: string | undefined;
  do {
    const result = await page(cursor);
    const blob = await body(result);
    cursor = result.response.headers.get("X-Next-Cursor") ?? undefined;
    if (cursor && !name.endsWith(".csv")) throw new Error("Too many points for one file. Choose less time, or CSV.");
    parts.push(parts.length === 0 ? blob : (await blob.text()).replace(/^.*\r?\n/, ""));
  } while (cursor);

  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(parts));
  link.download = name;
  link.click();
  URL.revokeObjectURL(link.href);
}
