import { assertEquals, assertStringIncludes } from "@std/assert";
import { sfs, sfsOk, tempImage } from "../support/mod.ts";

for (const type of ["sfs", "ufs"]) {
  Deno.test(`the subcommands recognise ${type}, and fsck explains and repairs a lost bitmap`, async () => {
    await using image = await tempImage((path) =>
      sfsOk(["mkfs", "-t", type, path, "--size", "400K"])
    );
    await sfsOk(["client", image.path, "-c", "mk a", "-c", "w a 5 hello"]);
    await Deno.writeFile(image.path, (await Deno.readFile(image.path)).fill(0, 2 * 4096, 3 * 4096));
    const { code, stdout } = await sfs(["fsck", image.path]);
    assertEquals(code, 4);
    assertStringIncludes(stdout, 'marked free, but inode 1 ("/a") points there');
    assertEquals((await sfs(["fsck", image.path, "--repair"])).code, 1);
    await sfsOk(["fsck", image.path]);
    assertEquals(await sfsOk(["client", image.path, "-c", "cat a"]), "hello");
  });
}
