package io.pcc.e2e.benchmark.speed;

import static org.awaitility.Awaitility.await;

import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.Instant;
import java.util.Optional;

/** A subject that is accessed as a directory. */
interface Storage {
  /** The subject's version and settings. */
  String setup();

  Path root();

  /** The same directory on a second machine. */
  default Path otherRoot() {
    throw new UnsupportedOperationException(setup() + " has no second machine");
  }

  /** The same directory through the origin's first client. The bare disk has none. */
  Optional<Path> origin();

  /** Waits until files that the origin's other client created at this time are visible. */
  default void awaitVisible(Instant created) throws IOException {}

  /** Whether all written data has reached the origin. */
  default boolean isClean() throws IOException {
    return true;
  }

  /** Writes back without the usual delay, if the subject supports that. */
  default void forceWriteBack() {}

  /** Waits for write-back to finish, without forcing it. */
  default void awaitClean() {
    await()
        .pollDelay(Duration.ZERO)
        .pollInterval(Duration.ofMillis(100))
        .atMost(Duration.ofMinutes(5))
        .until(this::isClean);
  }

  /** Finishes background I/O that would slow the next subject. */
  default void drain() {
    forceWriteBack();
    awaitClean();
    PageCache.flush();
  }

  default void discard(Path directory) {
    Shell.run("rm", "-r", directory).ok();
    drain();
  }

  /** The bare disk, or the origin. */
  record Plain(String setup, Path root, Path otherRoot, Optional<Path> origin) implements Storage {}
}
