package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ELOOP;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.IdScheme;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Looks for a cache's dirty files at an origin. Each existed there before it became dirty, so an
 * origin that has none of them may be the wrong one.
 */
public final class DirtyFileProbe {
  /** Bounds the lookups at a wrong origin. */
  private static final int MAX_FILES = 1000;

  /** A dirty file, and its last known path. */
  public record Missing(FileId id, BytePath path) {}

  private DirtyFileProbe() {}

  /** The files that were looked for, sorted by id. Empty if any was found, or none is dirty. */
  public static List<Missing> ifAllMissing(List<CacheDirectory> directories, Origin origin)
      throws ErrnoException {
    List<Missing> missing = new ArrayList<>();
    for (CacheDirectory directory : directories) {
      Descriptor dirty = directory.area(CacheDirectory.DIRTY);
      for (FileId id : CacheDirectory.idsIn(dirty).stream().sorted().limit(MAX_FILES).toList()) {
        Copy copy = read(dirty, id);
        if (copy != null && copy.isDirty()) {
          Destination destination = copy.destination();
          if (isAtPath(copy, destination, origin) || opensByHandle(destination, origin)) {
            return List.of();
          }
          missing.add(new Missing(id, destination.path()));
        }
      }
    }
    missing.sort(Comparator.comparing(Missing::id));
    return missing;
  }

  /** Returns null if the record is corrupt. Such a copy has no path, and is never restored. */
  private static @Nullable Copy read(Descriptor dirty, FileId id) {
    try (Descriptor file = DirectoryOps.open(dirty, CacheDirectory.name(id), O_PATH)) {
      return CopyRecord.decode(
              Metadata.getXattr(file, CopyRecord.XATTR), id, Copy.Area.DIRTY, BytePath.EMPTY)
          .orElse(null);
    } catch (ErrnoException unreadable) {
      return null;
    }
  }

  private static boolean isAtPath(Copy copy, Destination destination, Origin origin)
      throws ErrnoException {
    try (Descriptor file = origin.walk(destination.path(), destination.writer())) {
      OriginStat found = origin.observe(file, destination::path);
      // With path-based ids, any file at that path has the id, so compare versions too, unless a
      // started restore has changed the version.
      return found.id().equals(copy.id)
          && (origin.scheme() != IdScheme.PATH
              || copy.isRestoring()
              || Version.of(found.stat()).equals(copy.base));
    } catch (ErrnoException e) {
      if (e.is(ENOENT, ENOTDIR, ELOOP, ESTALE, EACCES)) {
        return false;
      }
      throw e;
    }
  }

  private static boolean opensByHandle(Destination destination, Origin origin) {
    if (origin.scheme() != IdScheme.HANDLE || destination.handle().length == 0) {
      return false;
    }
    try (Descriptor file = origin.openHandle(destination.handle())) {
      return file.stat().isRegular();
    } catch (ErrnoException gone) {
      return false;
    }
  }
}
