package io.pcc.e2e.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.atomic.AtomicInteger;

/** The kernel's NFS server and its two clients, as {@code e2e/nfs-guest} has set them up. */
public final class NfsOrigin implements SlowOrigin {
  private static final String VERSION = System.getenv("RIG_NFS");
  private static final Path EXPORT = Path.of("/scratch/export");
  private static final Path CLIENTS = Path.of("/nfs");
  private static final String SERVER = "192.0.2.1";
  private static final List<String> CLIENT_NAMES = List.of("a", "b");
  private static final NfsOrigin INSTANCE = new NfsOrigin();

  /** One directory's path at the server and on each client. */
  public record Export(Path atServer, Path a, Path b) {}

  private final AtomicInteger lastFsid = new AtomicInteger();

  private NfsOrigin() {}

  public static boolean isPresent() {
    return VERSION != null;
  }

  public static NfsOrigin get() {
    Requirements.require(isPresent(), "an NFS server; run it with e2e/nfs-tests");
    return INSTANCE;
  }

  public static boolean isVersion3() {
    return "3".equals(VERSION);
  }

  @Override
  public Path client() {
    return CLIENTS.resolve("a");
  }

  /** The same path on the server's own disk, bypassing the clients' caches. */
  public Path atServer(Path path) {
    return EXPORT.resolve(client().relativize(path));
  }

  /** Creates a world-writable directory, with its own export and these options. */
  public Export export(Rig rig, String options) throws IOException {
    return export(rig, rig.networkDirectory(), options);
  }

  /** An export of a new file system whose timestamps have only whole seconds. */
  public Export exportWithCoarseTimes(Rig rig) throws IOException {
    int fsid = lastFsid.incrementAndGet();
    Path point = Files.createDirectory(EXPORT.resolve("export" + fsid));
    serve(rig, point, "fsid=" + fsid + ",no_root_squash", "--bind", rig.disk(16, "-I", 128));
    return new Export(point, mount(rig, "a", point), mount(rig, "b", point));
  }

  private Export export(Rig rig, Path shared, String options) throws IOException {
    // The server looks for another export's options only at a mount point. The mount point has a
    // new name, since a client that knows the directory would keep using the first export's file
    // handle.
    int fsid = lastFsid.incrementAndGet();
    Path point = Files.createDirectory(EXPORT.resolve("export" + fsid));
    Files.setAttribute(atServer(shared), "unix:mode", 0777);
    serve(rig, point, "fsid=" + fsid + "," + options, "--bind", atServer(shared));
    return new Export(point, mount(rig, "a", point), mount(rig, "b", point));
  }

  /** Puts a second file system on a new directory of an export that has {@code crossmnt}. */
  public void addSubmount(Rig rig, Export export, String name) throws IOException {
    Path point = Files.createDirectory(export.atServer.resolve(name));
    String options = "fsid=" + lastFsid.incrementAndGet() + ",no_root_squash";
    serve(rig, point, options, "-t", "tmpfs", "tmpfs");
  }

  private static void serve(Rig rig, Path point, String options, Object... source) {
    Shell.run("mount", "--make-private", source, point).ok();
    rig.onClose(() -> Shell.run("umount", "-l", point));
    Shell.run("exportfs", "-o", "rw,no_subtree_check," + options, "*:" + point).ok();
    rig.onClose(() -> Shell.run("exportfs", "-u", "*:" + point));
  }

  private static Path mount(Rig rig, String client, Path exported) throws IOException {
    Path point = rig.directory("client");
    String source = SERVER + ":" + (isVersion3() ? exported : "/" + EXPORT.relativize(exported));
    Shell.run(inside(client), "mount", "-t", "nfs", "-o", "vers=" + VERSION, source, point).ok();
    rig.onClose(() -> Shell.run("umount", "-l", point));
    return point;
  }

  @Override
  public Path squashingClient(Rig rig, Path shared) throws IOException {
    return export(rig, shared, "root_squash").a;
  }

  /** The server forgets its clients' opens and locks, as in a reboot. Their calls block. */
  public void stopServer(Rig rig) {
    rig.onClose(this::startServer);
    Shell.run("rpc.nfsd", 0).ok();
  }

  /** Clients then have the grace period in which to reclaim what they held. */
  public void startServer() {
    Shell.bash(
        """
        (($(< /proc/fs/nfsd/threads) == 0)) || exit 0
        rpc.nfsd --grace-time 10 --lease-time 10 8
        sm-notify -f
        """);
  }

  /** Limits what the server sends to client A, until the test ends. */
  public void throttle(Rig rig, String rate) {
    Shell.bash("tc qdisc add dev to-a root tbf rate \"$1\" burst 128kb latency 200ms", rate);
    rig.onClose(() -> Shell.bash("tc qdisc del dev to-a root"));
  }

  @Override
  public void cut() {
    CLIENT_NAMES.forEach(name -> Shell.run("ip", "link", "set", "to-" + name, "down").ok());
  }

  @Override
  public void heal() {
    CLIENT_NAMES.forEach(name -> Shell.run("ip", "link", "set", "to-" + name, "up").ok());
  }

  @Override
  public void snapshot(Path from, Path to) {
    Shell.run("cp", "-a", atServer(from), atServer(to)).ok();
  }

  @Override
  public void transfer(long bytes) {
    throw new UnsupportedOperationException("a guest's link has no rate to measure");
  }

  @Override
  public long bytesFromOrigin() {
    return bytes("tx_bytes");
  }

  @Override
  public long bytesToOrigin() {
    return bytes("rx_bytes");
  }

  /** The guest VM's disk has room for only a few tests' files. */
  void discard(Path directory) {
    Shell.run("rm", "-rf", "--one-file-system", atServer(directory));
  }

  private static long bytes(String counter) {
    return CLIENT_NAMES.stream()
        .map(name -> Shell.run("cat", "/sys/class/net/to-" + name + "/statistics/" + counter).ok())
        .mapToLong(Long::parseLong)
        .sum();
  }

  private static List<String> inside(String client) {
    return List.of("nsenter", "--net=/run/netns/" + client);
  }
}
