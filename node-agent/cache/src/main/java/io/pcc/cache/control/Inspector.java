package io.pcc.cache.control;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.coherence.Resolver;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.node.Hold;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.time.Instant;
import java.util.Optional;
import java.util.OptionalLong;

/** Gets a file's cache state and the attributes that rules match on, without opening the file. */
public record Inspector(
    Resolver resolver, Locator locator, Revalidator revalidator, FileVerbs verbs) {
  /** {@code heat} excludes the next open. */
  public record Facts(FileState state, Instant mtime, OptionalLong projectId, double heat) {}

  /** Empty if there is no such file. */
  public Optional<Facts> inspect(BytePath path) throws ErrnoException {
    try (Hold hold = resolver.resolve(path, Credentials.ROOT)) {
      Node node = hold.node();
      if (!node.isRegular()) {
        throw new ErrnoException(
            EINVAL, "it is not a regular file, and rules apply to those alone");
      }
      FileState state = verbs.state(node, path, Credentials.ROOT);
      Instant mtime = revalidator.attributes(node, Credentials.ROOT).stat().mtime();
      OptionalLong project = locator.projectId(node, Credentials.ROOT);
      try (var _ = node.lock()) {
        return Optional.of(new Facts(state, mtime, project, node.content().heat()));
      }
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return Optional.empty();
      }
      throw e;
    }
  }
}
