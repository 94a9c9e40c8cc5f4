package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.namespace.Namespace;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Instant;
import java.util.Optional;
import java.util.OptionalLong;

/** Gets a file's cache state and the attributes that rules match on, without opening the file. */
public final class Inspector {
  /** {@code heat} excludes the next open. */
  public record Inspection(FileState state, Instant mtime, OptionalLong projectId, double heat) {}

  private final Namespace namespace;
  private final Revalidator revalidator;
  private final FileVerbs verbs;

  Inspector(Namespace namespace, Revalidator revalidator, FileVerbs verbs) {
    this.namespace = namespace;
    this.revalidator = revalidator;
    this.verbs = verbs;
  }

  /** Empty if there is no such file. */
  public Optional<Inspection> inspect(BytePath path) throws ErrnoException {
    try (InodeRef ref = namespace.resolve(path, Credentials.ROOT)) {
      Inode inode = ref.inode();
      if (!inode.isRegular()) {
        throw new ErrnoException(
            EINVAL, "it is not a regular file, and rules apply to those alone");
      }
      FileState state = verbs.state(inode, path, Credentials.ROOT);
      Instant mtime = revalidator.attributes(inode, Credentials.ROOT).stat().mtime();
      OptionalLong project = inode.projectId(Credentials.ROOT);
      try (var _ = inode.lock()) {
        return Optional.of(new Inspection(state, mtime, project, inode.fileData().heat()));
      }
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return Optional.empty();
      }
      throw e;
    }
  }
}
