import { roundTrip } from "../support/job.ts";
import { makeTree, tempDir, testWith } from "../support/mod.ts";

async function job(type, mount) {
  await using tree = await tempDir();
  makeTree(tree.path);
  await roundTrip(tree.path, { type, size: "16M", mount });
}

testWith(["unix", "e2fsck"], "a tree comes back identical after both servers restart", async () => {
  await job("ext3", false);
});

for (const type of ["ext2", "ext4"]) {
  testWith(["e2fsck", "loop"], `the kernel sees the tree that was put on ${type}`, async () => {
    await job(type, true);
  });
}
