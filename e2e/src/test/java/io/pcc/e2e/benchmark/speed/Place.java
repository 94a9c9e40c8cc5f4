package io.pcc.e2e.benchmark.speed;

import static org.awaitility.Awaitility.await;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Optional;

/** A subject that is a directory. */
interface Place {
  /** Its version and settings. */
  String setup();

  Path root();

  /** The same directory through the origin's first client. The bare disk has none. */
  Optional<Path> origin();

  /** Returns once it shows the files that the origin's other client made at this time. */
  default void catchUp(Instant made) throws IOException {}

  /** Whether all that was written is at the origin. */
  default boolean isClean() throws IOException {
    return true;
  }

  /** Writes back without the usual delay, if it can. */
  default void hurry() {}

  /** Waits for the write-back to take its own course. */
  default void awaitClean() {
    await()
        .pollDelay(Duration.ZERO)
        .pollInterval(Duration.ofMillis(100))
        .atMost(Duration.ofMinutes(5))
        .until(this::isClean);
  }

  /** Leaves nothing running that would slow the next subject. */
  default void drain() {
    hurry();
    awaitClean();
    PageCache.flush();
  }

  default void discard(Path directory) {
    Shell.run("rm", "-r", directory).ok();
    drain();
  }

  /** The bare disk, or the origin. */
  record Plain(String setup, Path root, Optional<Path> origin) implements Place {}
}
