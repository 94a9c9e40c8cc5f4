package io.pcc.daemon.backend;

import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.daemon.host.NodePaths;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import java.time.Duration;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Calls statfs on a backend's origin. A hung origin blocks one thread, however many callers there are. */
final class OriginProbe {
  static final String SILENCE = "its origin doesn't answer";
  private static final Duration PATIENCE = Duration.ofSeconds(5);

  /** An error counts as a response too. */
  private record Answer(@Nullable FileSystemStat figures, String error) {}

  private final String backend;
  private Errand<Answer> latest;
  private long askedAt = System.nanoTime();

  OriginProbe(String backend) {
    this.backend = backend;
    latest = errand(backend);
  }

  /** Never blocks. The result is a few seconds old. */
  synchronized boolean isSilent() {
    if (System.nanoTime() - askedAt < PATIENCE.toNanos()) {
      return false;
    }
    Errand<Answer> last = latest;
    return ask().equals(last);
  }

  /** Returns false on timeout. */
  boolean answers() {
    return ask().await(PATIENCE).isPresent();
  }

  FileSystemStat figures() throws Refusal {
    Optional<Answer> answer = ask().await(PATIENCE);
    return answer
        .map(Answer::figures)
        .orElseThrow(
            () ->
                new Refusal(
                    Refusal.Cause.NOT_READY,
                    "PccBackend " + backend + ": " + answer.map(Answer::error).orElse(SILENCE)));
  }

  private synchronized Errand<Answer> ask() {
    if (latest.isDone()) {
      askedAt = System.nanoTime();
      latest = errand(backend);
    }
    return latest;
  }

  private static Errand<Answer> errand(String backend) {
    return new Errand<>(
        "probe-" + backend,
        () -> {
          try (Descriptor origin = Descriptor.open(NodePaths.origin(backend), O_PATH)) {
            return new Answer(FileSystemStat.of(origin), "");
          } catch (ErrnoException e) {
            return new Answer(null, "cannot look at its origin: " + e.getMessage());
          }
        });
  }
}
