/** `write-files.ts IMAGE FOLDER`: copies a folder into an image, one `writeFile` at a time. @module */

import { openVolume } from "../../mod.ts";

const [image, folder] = Deno.args;
await using volume = await openVolume(image);

async function copy(directory: string): Promise<void> {
  for (const { name, isDirectory } of Deno.readDirSync(folder + directory)) {
    const path = `${directory}/${name}`;
    if (isDirectory) await volume.mkdir(path).then(() => copy(path));
    else await volume.writeFile(path, Deno.readFileSync(folder + path));
  }
}

await copy("");
