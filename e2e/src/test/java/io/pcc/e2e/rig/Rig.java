package io.pcc.e2e.rig;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.List;
import org.junit.jupiter.api.Assertions;

/**
 * One test's directories, disks and mounts. Closing the rig stops everything that it started, in
 * any state.
 */
public final class Rig implements AutoCloseable {
  private final Path scratch;
  private final boolean passthrough;
  private final ArrayDeque<Runnable> cleanups = new ArrayDeque<>();
  private int serial;
  private int roundTripMillis;
  private Launcher launcher = Launcher.QUICK;
  private boolean joining = Boolean.getBoolean("rig.joined");

  public Rig(boolean passthrough) throws IOException {
    Requirements.mounts();
    if (passthrough) {
      Requirements.kernel(6, 9);
    }
    this.passthrough = passthrough;
    scratch = newScratch();
  }

  public static Path newScratch() throws IOException {
    Path scratch = Files.createTempDirectory("pcc-test-").toRealPath();
    return Files.setPosixFilePermissions(scratch, PosixFilePermissions.fromString("rwxr-xr-x"));
  }

  /**
   * The command that runs pcc as a user, from a copy: the user may be unable to read the checkout.
   */
  public List<Object> pccAs(int uid) {
    Path dist = path("dist");
    Shell.run("cp", "-r", Shell.CHECKOUT.resolve(".dist"), dist).ok();
    return List.of(
        Shell.asUser(uid),
        Path.of(System.getProperty("java.home"), "bin/java"),
        "-jar",
        dist.resolve("pcc.jar"));
  }

  public static int freePort() throws IOException {
    try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      return free.getLocalPort();
    }
  }

  /** A path that doesn't exist yet. */
  public synchronized Path path(String name) {
    return scratch.resolve(name + ++serial);
  }

  public Path directory(String name) throws IOException {
    return Files.createDirectory(path(name));
  }

  public SlowOrigin slowOrigin() throws IOException {
    return roundTripMillis == 0 ? SlowOrigin.get() : MooseFsOrigin.get(roundTripMillis);
  }

  /** From now on, the network file system is one that is this far away. */
  public void useRoundTrip(int millis) {
    roundTripMillis = millis;
  }

  /** A new directory for an origin: a local one, or one on NFS under {@code e2e/nfs-tests}. */
  public Path origin() throws IOException {
    return NfsOrigin.isPresent() ? networkDirectory() : directory("origin");
  }

  /** The values for "the origin is on the network": both, or only true when NFS is under test. */
  public static List<Boolean> networkOrLocal() {
    return NfsOrigin.isPresent() ? List.of(true) : List.of(true, false);
  }

  /** The path by which a second node reaches an {@link #origin}. */
  public Path forSecondNode(Path origin) throws IOException {
    return NfsOrigin.isPresent() ? slowOrigin().asOutsider(origin) : origin;
  }

  /** A new directory on the network file system. */
  public synchronized Path networkDirectory() throws IOException {
    Path created =
        Files.createDirectory(
            slowOrigin().client().resolve(scratch.getFileName() + "-" + ++serial));
    if (NfsOrigin.isPresent()) {
      onClose(() -> NfsOrigin.get().discard(created));
    }
    return created;
  }

  /** Cuts the link to the network file system, until it is healed or the test ends. */
  public void cutOrigin() throws IOException {
    SlowOrigin origin = slowOrigin();
    onClose(origin::heal);
    origin.cut();
  }

  /** A small ext4 file system of its own. */
  public Path disk(int mebibytes, Object... mkfsOptions) throws IOException {
    Path image = path("image");
    Shell.run("mkfs.ext4", "-q", "-b", 4096, "-m", 0, mkfsOptions, image, mebibytes + "M").ok();
    return mountDisk("-o", "loop", image);
  }

  public Path memoryDisk(String options) throws IOException {
    return mountDisk("-t", "tmpfs", "-o", options, "tmpfs");
  }

  public Path mountDisk(Object... arguments) throws IOException {
    Path point = directory("disk");
    Shell.run("mount", arguments, point).ok();
    onClose(() -> Shell.run("umount", "-l", point));
    return point;
  }

  /** Mounts a new {@link #origin}. */
  public PccMount mountLocal(Object... flags) throws IOException {
    return mount(origin(), flags);
  }

  public PccMount mount(Path origin, Object... flags) {
    return mountWithCache(origin, path("cache"), flags);
  }

  public PccMount mountWithCache(Path origin, Path cache, Object... flags) {
    PccMount mount =
        new PccMount(
            origin,
            path("mount"),
            cache,
            passthrough,
            launcher,
            new Object[] {flags, joining ? ownCoordinator() : List.of()});
    onClose(mount::destroy);
    mount.mount();
    return mount;
  }

  /** A mount in the background, whose agent has a keeper. */
  public PccMount mountWithKeeper(Path origin, Path cache, Object... flags) {
    PccMount mount = new PccMount(origin, path("mount"), cache, passthrough, launcher, flags);
    onClose(mount::destroy);
    mount.mountWithKeeper();
    return mount;
  }

  /** A mount of a bucket or a web server, whose objects are these files. */
  public PccMount mountUrl(
      String url, Path files, Path cache, boolean withKeeper, Object... flags) {
    PccMount mount = new PccMount(url, files, path("mount"), cache, passthrough, launcher, flags);
    onClose(mount::destroy);
    if (withKeeper) {
      mount.mountWithKeeper();
    } else {
      mount.mount();
    }
    return mount;
  }

  /** Runs the command as the rig's agents are run. */
  public Shell.Result pcc(Object... arguments) {
    return launcher.run(arguments);
  }

  /** From now on, agents and coordinators are those of this checkout. */
  public void useCheckout(Path checkout) {
    launcher = launcher.from(checkout);
  }

  /** From now on, agents and coordinators have this environment variable. */
  public void setEnvironment(String name, String value) {
    launcher = launcher.withEnvironment(name, value);
  }

  /**
   * From now on, each mount is the only node of its own coordinator. {@code -Drig.joined} enables
   * this for every test.
   */
  public void joinEachMount() {
    joining = true;
  }

  /** From now on, agents and coordinators use the C2 compiler, as they do outside the tests. */
  public void useOptimisingCompiler() {
    launcher = Launcher.OPTIMISING;
  }

  /** From now on, the JVMs of agents and coordinators have this system property. */
  public void setProperty(String name, Object value) {
    launcher = launcher.with("-D" + name + "=" + value);
  }

  /** From now on, the JVMs of agents and coordinators have this option. */
  public void setOption(String option) {
    launcher = launcher.with(option);
  }

  /** From now on, agents and coordinators share a cgroup with this much memory. */
  public void limitMemory(long bytes) throws IOException {
    Path top = Path.of("/sys/fs/cgroup");
    boolean unified = Files.exists(top.resolve("cgroup.controllers"));
    Path parent = unified ? top : top.resolve("memory");
    Requirements.require(Files.isWritable(parent), "to make a memory cgroup");
    Path cgroup = Files.createDirectory(parent.resolve(scratch.getFileName() + "-" + ++serial));
    onClose(() -> Eventually.passes(() -> Shell.run("rmdir", cgroup).ok()));
    Files.writeString(
        cgroup.resolve(unified ? "memory.max" : "memory.limit_in_bytes"), Long.toString(bytes));
    launcher = launcher.inCgroup(cgroup);
  }

  Launcher launcher() {
    return launcher;
  }

  private List<String> ownCoordinator() {
    try {
      return new CoordinatorProcess(this).start().joinAs("only");
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  public synchronized void onClose(Runnable cleanup) {
    cleanups.push(cleanup);
  }

  @Override
  public void close() {
    try {
      Assertions.assertAll(cleanups.stream().map(cleanup -> cleanup::run));
    } finally {
      Shell.runFor(Duration.ofMinutes(10), "rm", "-rf", "--one-file-system", scratch);
    }
  }
}
