package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.rig.CoordinatorProcess;
import io.pcc.e2e.rig.Eventually;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/** The first of two nodes that share a coordinator, mounted as a user would mount them. */
final class PccNode implements Storage {
  /** MooseFS timestamps are whole seconds, and PCC doesn't trust a version that isn't settled. */
  private static final Duration SETTLE_TIME = Duration.ofMillis(3100);

  /** The directory in which the work is done. */
  static final String TOP = "top";

  private final PccMount mount;
  private final PccMount other;
  private final String setup;

  PccNode(Rig rig, String... flags) throws IOException {
    Path origin = rig.networkDirectory();
    Files.createDirectory(origin.resolve(TOP));
    CoordinatorProcess coordinator = new CoordinatorProcess(rig).start();
    mount = rig.mountWithKeeper(origin, rig.path("cache"), coordinator.joinAs("a"), flags);
    other =
        rig.mountWithKeeper(
            rig.slowOrigin().asOutsider(origin), rig.path("cache"), coordinator.joinAs("b"), flags);
    assertThat(mount.stats().required("passthrough").asBoolean())
        .as("whether the mount has passthrough")
        .isEqualTo(!List.of(flags).contains("--no-passthrough"));
    setup = version() + ", one of two nodes: " + String.join(" ", flags);
  }

  static String version() {
    Shell.Result commit =
        Shell.run("env", "-C", Shell.CHECKOUT, "git", "describe", "--always", "--dirty");
    return Shell.pcc("--version").ok() + (commit.exit() == 0 ? " at " + commit.ok() : "");
  }

  @Override
  public String setup() {
    return setup;
  }

  @Override
  public Path root() {
    return mount.file(TOP);
  }

  @Override
  public Path otherRoot() {
    return other.file(TOP);
  }

  @Override
  public Optional<Path> origin() {
    return Optional.of(mount.atOrigin(TOP));
  }

  @Override
  public void awaitVisible(Instant created) {
    Eventually.until(() -> Instant.now().isAfter(created.plus(SETTLE_TIME)));
  }

  @Override
  public boolean isClean() {
    return mount.stat("dirtyFiles") == 0;
  }

  @Override
  public void forceWriteBack() {
    if (!isClean()) {
      mount.restoreAll();
    }
  }
}
