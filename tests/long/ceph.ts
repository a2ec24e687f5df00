/**
 * The main job on a one-node Ceph that keeps its data in memory and listens only on 127.0.0.1.
 *
 *   deno task ceph [TREE] [KILLS]
 *
 * @module
 */

import { mainJob } from "../disk/nbd/main-job.ts";
import { freePort, qemuNbd, startPeer, untilExists } from "../disk/nbd/peers.ts";
import { Process, runOk, tempDir, unmet } from "../support/mod.ts";

const [tree = "/usr/share/doc", kills = "5"] = Deno.args;
const missing = unmet(["ceph", "ceph-mon", "ceph-osd", "monmaptool", "rbd", "qemu-nbd", "e2fsck"]);
if (missing) {
  console.error(`${missing}: install ceph-mon, ceph-osd, ceph-common and qemu-block-extra`);
  Deno.exit(1);
}

await using folder = await tempDir();
const [cluster, osdId] = [crypto.randomUUID(), crypto.randomUUID()];
const monitor = `[v2:127.0.0.1:${freePort()}]`;
const config = folder.join("ceph.conf");
await Deno.writeTextFile(
  config,
  `[global]
fsid = ${cluster}
mon_host = ${monitor}
public_addr = 127.0.0.1
cluster_addr = 127.0.0.1
ms_bind_msgr1 = false
auth_cluster_required = none
auth_service_required = none
auth_client_required = none
run_dir = ${folder.path}
crash_dir = ${folder.path}
admin_socket = ${folder.path}/$name.$pid.asok
log_file = ${folder.path}/$name.log
mon_cluster_log_file = ${folder.path}/cluster.log
mon_data = ${folder.path}/mon
mon_data_avail_crit = 1
osd_data = ${folder.path}/osd
osd_objectstore = memstore
memstore_device_bytes = 2147483648
osd_pool_default_size = 1
osd_crush_chooseleaf_type = 0
[mon]
public_addr =
public_addrv = ${monitor}
[client]
public_addr =
`,
);
const ceph = (program: string, ...args: string[]) => runOk(program, ["-c", config, ...args]);
const daemon = (program: string, id: string) =>
  new Process(program, ["-c", config, "-f", "-i", id]);

const map = folder.join("monmap");
await ceph("monmaptool", "--create", "--fsid", cluster, "--addv", "a", monitor, map);
await ceph("ceph-mon", "--mkfs", "-i", "a", "--monmap", map);
await using mon = daemon("ceph-mon", "a");
await untilExists(folder.join(`mon.a.${mon.pid}.asok`), mon);
await ceph("ceph", "osd", "new", osdId);
await Deno.mkdir(folder.join("osd"));
await ceph("ceph-osd", "-i", "0", "--mkfs", "--osd-uuid", osdId);
await using _osd = daemon("ceph-osd", "0");
await ceph("ceph", "osd", "pool", "create", "sfs", "8");
await ceph("rbd", "pool", "init", "sfs");
// With the exclusive lock, each restarted qemu-nbd would first wait out the one that was killed.
await ceph("rbd", "create", "sfs/volume", "--size", "1G", "--image-feature", "layering");

await using peer = await startPeer(qemuNbd(`rbd:sfs/volume:conf=${config}`));
const answered = await mainJob(peer, tree, Number(kills));
console.log(
  `on Ceph: ${tree} came back identical; ${kills} kills lost none of ${answered} commands`,
);
