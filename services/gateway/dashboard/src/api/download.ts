// Files are fetched and then saved, not linked to, so that the token never stands in an address.
import { body, type Answer } from "./client";

/** Saves every page of a list as one file. Pages after the first lose their first line, which is the CSV header. */
export async function download(name: string, page: (cursor?: string) => Promise<Answer<Blob>>): Promise<void> {
  const parts: BlobPart[] = [];
  let cursor: string | undefined;
  do {
    const answer = await page(cursor);
    const blob = await body(answer);
    cursor = answer.response.headers.get("X-Next-Cursor") ?? undefined;
    if (cursor && !name.endsWith(".csv")) throw new Error("Too many points for one file. Choose less time, or CSV.");
    parts.push(parts.length === 0 ? blob : (await blob.text()).replace(/^.*\r?\n/, ""));
  } while (cursor);

  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob(parts));
  link.download = name;
  link.click();
  URL.revokeObjectURL(link.href);
}
