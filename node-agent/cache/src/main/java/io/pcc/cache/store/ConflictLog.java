package io.pcc.cache.store;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.nio.BufferUnderflowException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;

/** The latest conflicts, persisted in each cache directory. */
public final class ConflictLog {
  /** This node's version of {@code path} was written to {@code keptAs}. */
  public record Conflict(Instant at, BytePath path, BytePath keptAs, String cause) {}

  private static final BytePath FILE = BytePath.of("conflicts");
  private static final BytePath NEW_FILE = BytePath.of("conflicts.new");
  private static final int MAX_ENTRIES = 100;

  private final Map<Descriptor, Health> roots;
  private final List<Conflict> conflicts = new ArrayList<>();

  ConflictLog(Map<Descriptor, Health> roots) {
    this.roots = roots;
    roots.keySet().stream().max(Comparator.comparing(ConflictLog::savedAt)).ifPresent(this::read);
  }

  private static Instant savedAt(Descriptor root) {
    try {
      return root.stat(FILE).mtime();
    } catch (ErrnoException absent) {
      return Instant.MIN;
    }
  }

  private void read(Descriptor root) {
    try (Descriptor file = DirectoryOps.open(root, FILE, O_RDONLY)) {
      for (Decoder in = new Decoder(file.readAll()); in.hasMore(); ) {
        conflicts.add(
            new Conflict(
                in.time(),
                BytePath.of(in.bytes()),
                BytePath.of(in.bytes()),
                new String(in.bytes(), UTF_8)));
        dropOldest();
      }
    } catch (ErrnoException | BufferUnderflowException absentOrTruncated) {
      // The log is informational; both versions of each file are at the origin.
    }
  }

  public synchronized List<Conflict> latest() {
    return List.copyOf(conflicts);
  }

  public synchronized void add(Conflict conflict) {
    conflicts.add(conflict);
    dropOldest();
    save();
  }

  /** Removes a conflict that has been resolved. */
  public synchronized void remove(Conflict conflict) {
    conflicts.remove(conflict);
    save();
  }

  private void dropOldest() {
    conflicts.subList(0, Math.max(0, conflicts.size() - MAX_ENTRIES)).clear();
  }

  private void save() {
    Encoder out = new Encoder();
    conflicts.forEach(
        each ->
            out.time(each.at)
                .bytes(each.path.bytes())
                .bytes(each.keptAs.bytes())
                .bytes(each.cause.getBytes(UTF_8)));
    roots.forEach(
        (root, health) ->
            health.bestEffort(
                () -> {
                  try (Descriptor file =
                      DirectoryOps.open(root, NEW_FILE, O_CREAT | O_TRUNC | O_WRONLY)) {
                    file.write(out.toBytes(), 0);
                    file.sync();
                    DirectoryOps.rename(root, NEW_FILE, root, FILE, 0);
                  }
                }));
  }
}
