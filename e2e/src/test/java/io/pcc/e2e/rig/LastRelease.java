package io.pcc.e2e.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Objects;

/** The last release, which is built from this repository's history once per machine. */
public final class LastRelease {
  private static final String COMMIT = "91de632823e66213bc3d87474ca34926a0e1c62b";

  /** The lock is for the tests' other JVM. The launcher builds only what isn't built. */
  private static final String BUILD =
      """
      repository=$1 commit=$2 checkout=$3
      mkdir -p "${checkout%/*}"
      exec 8< "${checkout%/*}"
      flock 8
      if [[ ! -d $checkout ]]; then
        mkdir -p "$checkout.new"
        git -C "$repository" archive "$commit" | tar -x -C "$checkout.new"
        mv "$checkout.new" "$checkout"
      fi
      "$checkout/pcc" --version 8<&-
      """;

  private static Path built;

  private LastRelease() {}

  /** A checkout of the release, for {@link Rig#useCheckout}. All tests share it. */
  public static synchronized Path checkout() {
    if (built == null) {
      Requirements.program("git");
      Shell.Result found = Shell.run("git", "-C", Shell.CHECKOUT, "cat-file", "-t", COMMIT);
      Requirements.require(
          found.exit() == 0,
          "the last release, commit %s, in the checkout's history: clone it, with no --depth (%s)"
              .formatted(COMMIT, found.err().strip()));
      Path checkout = cacheHome().resolve("pcc-releases").resolve(COMMIT);
      Shell.runFor(
              Duration.ofMinutes(15),
              "bash",
              "-euo",
              "pipefail",
              "-c",
              BUILD,
              "bash",
              Shell.CHECKOUT,
              COMMIT,
              checkout)
          .ok();
      built = checkout;
    }
    return built;
  }

  /** A checkout of the release for one test, which may {@link #upgrade} it. */
  public static Path install(Rig rig) throws IOException {
    Path installed = rig.path("release");
    Shell.run("rsync", "-a", "--exclude=target", "--exclude=.dist", checkout() + "/", installed)
        .ok();
    Files.createSymbolicLink(installed.resolve(".dist"), checkout().resolve(".dist"));
    return installed;
  }

  /**
   * Replaces the release with the current build, so that the next agent that a keeper starts runs
   * the current build. Deletes the launcher, which would rebuild the release.
   */
  public static void upgrade(Path installed) throws IOException {
    Files.delete(installed.resolve("pcc"));
    Files.delete(installed.resolve(".dist"));
    Files.createSymbolicLink(installed.resolve(".dist"), Shell.CHECKOUT.resolve(".dist"));
  }

  private static Path cacheHome() {
    return Path.of(
        Objects.requireNonNullElse(
            System.getenv("XDG_CACHE_HOME"), System.getProperty("user.home") + "/.cache"));
  }
}
