package io.pcc.cli.agent;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.fuse.keeper.Keeper;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.mount.Agent;
import io.pcc.mount.Failure;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/** Keeps a background mount alive: the keeper restarts a dead agent, and the agent restarts a dead keeper. */
public final class Succession {
  private static final System.Logger LOG = System.getLogger(Succession.class.getName());
  private static final String MOUNT = "mount";
  private static final String OPTIONS = "options.1";
  private static final Duration KEEPER_STARTS_WITHIN = Duration.ofSeconds(20);
  private static final Duration BETWEEN_KEEPERS = Duration.ofSeconds(1);

  private final Agent agent;
  private @Nullable Process keeper;
  private long startedAt;

  private Succession(Agent agent) {
    this.agent = agent;
  }

  /** The entry point of an agent that the keeper has started. */
  public static void main(String[] arguments) throws IOException {
    try (Descriptor directory =
        Descriptor.open(BytePath.of(System.getenv(Keeper.DIRECTORY_VARIABLE)), O_PATH)) {
      KeeperLink link = KeeperLink.inherit(directory, MOUNT);
      byte[] options = link.load(OPTIONS);
      if (options == null) {
        throw new Failure("the keeper has no mount");
      }
      Agent agent = OptionsCodec.read(new ByteArrayInputStream(options)).mount(link);
      link.watch(agent.runDirectory(), new Succession(agent)::startKeeper);
      LOG.log(Level.INFO, "has taken the mount over");
      agent.serve();
    } catch (Failure e) {
      LOG.log(Level.WARNING, "cannot take the mount over: " + e.getMessage());
      System.exit(1);
    }
    System.exit(0);
  }

  /** Creates a new mount's keeper link, and stores the options for the next agent in it. */
  static KeeperLink begin(MountOptions options) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (Descriptor here = Descriptor.open(BytePath.DOT, O_PATH)) {
      OptionsCodec.write(options.from(Entries.pathOf(here)), bytes);
    }
    KeeperLink link = KeeperLink.fresh(MOUNT);
    link.store(OPTIONS, bytes.toByteArray());
    return link;
  }

  /** Starts the first keeper, and returns whether it holds the mount. */
  static boolean arrange(Agent agent) {
    agent.keeper().watch(agent.runDirectory(), new Succession(agent)::startKeeper);
    long deadline = System.nanoTime() + KEEPER_STARTS_WITHIN.toNanos();
    while (!agent.keeper().isKept() && System.nanoTime() - deadline < 0) {
      LockSupport.parkNanos(Duration.ofMillis(10).toNanos());
    }
    return agent.keeper().isKept();
  }

  private void startKeeper() {
    if (keeper != null
        && (keeper.isAlive() || System.nanoTime() - startedAt < BETWEEN_KEEPERS.toNanos())) {
      return;
    }
    List<String> command = Jvm.command(Keeper.class, Keeper.FLAGS);
    command.add("/proc/" + ProcessHandle.current().pid() + "/fd/" + agent.runDirectory().number());
    command.addAll(Jvm.command(Succession.class, Jvm.flags()));
    ProcessBuilder builder = new ProcessBuilder(command).inheritIO();
    // These options are already among the agent's flags, and aren't meant for the keeper.
    builder.environment().remove("JDK_JAVA_OPTIONS");
    startedAt = System.nanoTime();
    try {
      keeper = builder.start();
    } catch (IOException e) {
      LOG.log(Level.WARNING, "cannot start a keeper: " + e.getMessage());
      LockSupport.parkNanos(KEEPER_STARTS_WITHIN.toNanos());
    }
  }
}
