package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginAccess;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Checksums;
import io.pcc.cache.store.ConflictLog;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Timestamp;
import io.pcc.time.Clock;
import java.time.ZoneOffset;
import java.time.format.DateTimeFormatter;

/** Saves this node's version of a conflicting file at the origin, beside the outsider's. */
final class ConflictFiles {
  private static final System.Logger LOG = System.getLogger(ConflictFiles.class.getName());
  private static final DateTimeFormatter STAMP =
      DateTimeFormatter.ofPattern("yyyyMMdd'T'HHmmss'Z'").withZone(ZoneOffset.UTC);

  /** Leaves room for the suffix in a name of 255 bytes. */
  private static final int MAX_STEM_BYTES = 200;

  private final Origin origin;
  private final OriginIo originIo;
  private final ConflictLog log;
  private final Counters counters;
  private final Clock clock;

  ConflictFiles(Origin origin, OriginIo originIo, ConflictLog log, Counters counters, Clock clock) {
    this.origin = origin;
    this.originIo = originIo;
    this.log = log;
    this.counters = counters;
    this.clock = clock;
  }

  /** Writes the copy to the file's directory, or else to the nearest ancestor that accepts it. */
  BytePath save(Attempt attempt, String cause) throws ErrnoException {
    BytePath path = attempt.destination().path();
    Credentials writer = attempt.destination().writer();
    for (BytePath parent = path.parent(); ; parent = parent.parent()) {
      try (Descriptor directory = origin.walk(parent, writer)) {
        BytePath keptAs = parent.resolve(saveIn(directory, attempt));
        log.add(new ConflictLog.Conflict(clock.now(), path, keptAs, cause));
        counters.increment(Counter.CONFLICTS);
        LOG.log(
            System.Logger.Level.WARNING,
            "conflict on " + path + ": " + cause + "; this node's version is kept as " + keptAs);
        return keptAs;
      } catch (ErrnoException e) {
        if (parent.isEmpty() || !e.is(ENOENT, ESTALE, ENOTDIR, ELOOP, EACCES, EPERM)) {
          throw e;
        }
      }
    }
  }

  private BytePath saveIn(Descriptor directory, Attempt attempt) throws ErrnoException {
    BytePath original = attempt.destination().path().name();
    String stem =
        original.slice(0, Math.min(original.length(), MAX_STEM_BYTES)).text()
            + WriteBack.CONFLICT_MARK
            + STAMP.format(clock.now());
    for (int suffix = 1; ; suffix++) {
      BytePath name = BytePath.of(suffix == 1 ? stem : stem + "-" + suffix);
      try {
        write(directory, name, attempt);
        return name;
      } catch (ErrnoException e) {
        if (!e.is(EEXIST)) {
          throw e;
        }
      }
    }
  }

  /**
   * Only the writer may access the new file, since the original's ACL and directory may be gone.
   */
  private void write(Descriptor directory, BytePath name, Attempt attempt) throws ErrnoException {
    Credentials writer = attempt.destination().writer();
    try (Descriptor file =
        OriginAccess.asCallerOrAgent(
            writer, () -> DirectoryOps.open(directory, name, O_CREAT | O_EXCL | O_WRONLY, 0600))) {
      try {
        new Transfer(
                originIo,
                attempt.file(),
                attempt.stat().size(),
                file,
                writer,
                Checksums.Sink.NONE,
                attempt.checkpoint())
            .run(null, 0, Transfer.Listener.NONE, _ -> {});
        OriginAccess.owner(file.stat())
            .run(
                () -> {
                  Metadata.chmod(file, 0600); // this thread may have any umask
                  Metadata.setTimes(
                      file, Timestamp.UNCHANGED, Timestamp.of(attempt.stat().mtime()));
                });
      } catch (ErrnoException e) {
        OriginAccess.runAsCallerOrAgent(
            writer, () -> DirectoryOps.unlinkIfPresent(directory, name));
        throw e;
      }
    }
    syncName(directory, writer);
  }

  /**
   * Syncs the directory, since the copy is deleted next. An unreadable directory can't be synced,
   * and is left to its server.
   */
  private static void syncName(Descriptor directory, Credentials writer) throws ErrnoException {
    try (Descriptor readable =
        OriginAccess.reopenAsCallerOrAgent(directory, O_RDONLY | O_DIRECTORY, writer)) {
      readable.sync();
    } catch (ErrnoException e) {
      if (!e.is(EACCES, EINVAL, EOPNOTSUPP)) {
        throw e;
      }
    }
  }
}
