package io.pcc.cli.agent;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.keeper.Keeper;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.mount.Agent;
import io.pcc.mount.CommandException;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * Keeps a background mount alive: the keeper restarts a dead agent, and the agent restarts a dead
 * keeper.
 */
public final class KeeperSupervisor {
  private static final System.Logger LOG = System.getLogger(KeeperSupervisor.class.getName());
  private static final String MOUNT = "mount";
  private static final String OPTIONS = "options.2";
  private static final String LEGACY_OPTIONS = "options.1";
  private static final Duration KEEPER_START_TIMEOUT = Duration.ofSeconds(20);
  private static final Duration MIN_RESTART_INTERVAL = Duration.ofSeconds(1);

  private final Agent agent;
  private @Nullable Process keeper;
  private long startedAt;

  private KeeperSupervisor(Agent agent) {
    this.agent = agent;
  }

  /** Serves the mount of the keeper that started this process, and then exits. */
  static void takeOver() throws IOException {
    try (Descriptor directory =
        Descriptor.open(BytePath.of(System.getenv(Keeper.DIRECTORY_VARIABLE)), O_PATH)) {
      KeeperLink link = KeeperLink.inherit(directory, MOUNT);
      Agent agent = storedOptions(link).mount(link);
      link.watch(agent.runDirectory(), new KeeperSupervisor(agent)::startKeeper);
      LOG.log(Level.INFO, "has taken the mount over");
      agent.serve();
    } catch (CommandException e) {
      LOG.log(Level.WARNING, "cannot take the mount over: " + e.getMessage());
      System.exit(1);
    }
    System.exit(0);
  }

  private static MountOptions storedOptions(KeeperLink link) throws IOException, CommandException {
    byte[] options = link.load(OPTIONS);
    if (options != null) {
      return OptionsCodec.read(new ByteArrayInputStream(options));
    }
    byte[] legacy = link.load(LEGACY_OPTIONS);
    if (legacy == null) {
      throw new CommandException("the keeper has no mount");
    }
    return OptionsCodec.fromFields(LegacyOptions.read(legacy));
  }

  /** Creates a new mount's keeper link, and stores the options for the next agent in it. */
  static KeeperLink newLink(MountOptions options) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (Descriptor workingDirectory = Descriptor.open(BytePath.DOT, O_PATH)) {
      OptionsCodec.write(options.resolveAgainst(DirectoryOps.pathOf(workingDirectory)), bytes);
    }
    KeeperLink link = KeeperLink.forNewMount(MOUNT);
    link.store(OPTIONS, bytes.toByteArray());
    return link;
  }

  /** Starts the first keeper, and returns whether it holds the mount. */
  static boolean startFirstKeeper(Agent agent) {
    agent.keeper().watch(agent.runDirectory(), new KeeperSupervisor(agent)::startKeeper);
    long deadline = System.nanoTime() + KEEPER_START_TIMEOUT.toNanos();
    while (!agent.keeper().isKept() && System.nanoTime() - deadline < 0) {
      LockSupport.parkNanos(Duration.ofMillis(10).toNanos());
    }
    return agent.keeper().isKept();
  }

  private void startKeeper() {
    if (keeper != null
        && (keeper.isAlive() || System.nanoTime() - startedAt < MIN_RESTART_INTERVAL.toNanos())) {
      return;
    }
    List<String> command = Jvm.command(Keeper.class, Keeper.FLAGS);
    command.add("/proc/" + ProcessHandle.current().pid() + "/fd/" + agent.runDirectory().fd());
    command.addAll(Jvm.command(Succession.class, Jvm.flags()));
    ProcessBuilder builder = new ProcessBuilder(command).inheritIO();
    // These options are already among the agent's flags, and aren't meant for the keeper.
    builder.environment().remove("JDK_JAVA_OPTIONS");
    startedAt = System.nanoTime();
    try {
      keeper = builder.start();
    } catch (IOException e) {
      LOG.log(Level.WARNING, "cannot start a keeper: " + e.getMessage());
      LockSupport.parkNanos(KEEPER_START_TIMEOUT.toNanos());
    }
  }
}
