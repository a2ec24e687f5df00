// `write-files-ext2fs.cjs IMAGE FOLDER NODE_MODULES`: write-files.ts, with npm's ext2fs on Node.js.

const host = require("node:fs");
const [image, folder, modules] = require("node:process").argv.slice(2);
const { withMountedDisk } = require(`${modules}/ext2fs`);
const { FileDisk, withOpenFile } = require(`${modules}/file-disk`);

async function copy(volume, directory) {
  for (const entry of host.readdirSync(folder + directory, { withFileTypes: true })) {
    const path = `${directory}/${entry.name}`;
    if (entry.isDirectory()) await volume.mkdir(path).then(() => copy(volume, path));
    else await volume.writeFile(path, host.readFileSync(folder + path));
  }
}

withOpenFile(
  image,
  "r+",
  (file) => withMountedDisk(new FileDisk(file), 0, ({ promises }) => copy(promises, "")),
);
