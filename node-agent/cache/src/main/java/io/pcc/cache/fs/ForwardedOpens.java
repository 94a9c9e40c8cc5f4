package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_ACCMODE;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static io.pcc.fuse.sys.Posix.O_TRUNC;

import io.pcc.cache.activity.Visit;
import io.pcc.cache.coherence.CopyChecker;
import io.pcc.cache.coherence.Follower;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.lease.Owner;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.fuse.Opened;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;

/** Opens a file that another node owns. The kernel caches no data for such a handle. */
public final class ForwardedOpens {
  private final Locator locator;
  private final Copies copies;
  private final CopyChecker checker;
  private final Follower follower;
  private final Handles handles;

  public ForwardedOpens(
      Locator locator, Copies copies, CopyChecker checker, Follower follower, Handles handles) {
    this.locator = locator;
    this.copies = copies;
    this.checker = checker;
    this.follower = follower;
    this.handles = handles;
  }

  Opens.Result open(Node node, Credentials who, int flags, Owner owner, Visit visit)
      throws ErrnoException {
    owner.confirm(who);
    long size = (flags & O_TRUNC) == 0 ? owner.status(who).stat().size() : 0;
    try (var _ = node.lock()) {
      makeWay(node, flags);
      try (Located located = locator.locate(node, who);
          Descriptor file = Opens.reopenAsCaller(located.file(), Opens.accessOf(flags), who)) {
        if ((flags & O_TRUNC) != 0) {
          owner.truncate(who, 0);
          follower.afterForwarding(node, owner, 0, 0, who);
        }
        return new Opens.Result(handles.addForwarded(node, who, flags, file, visit), size);
      }
    }
  }

  /** For a file that another node opened just after the caller created it. */
  Opened openCreated(Node node, Descriptor file, Credentials who, int flags) throws ErrnoException {
    Visit visit = handles.visit(node);
    try (var _ = node.lock()) {
      makeWay(node, flags);
      return handles.addForwarded(node, who, flags, file, visit);
    }
  }

  private void makeWay(Node node, int flags) throws ErrnoException {
    Content content = node.content();
    if (node.dirtyCopy() != null) {
      checker.displace(node); // it was dirty here before this node joined
      throw new ErrnoException(ESTALE);
    }
    content.markContended();
    boolean canMapForWriting = (flags & O_ACCMODE) == O_RDWR;
    if (canMapForWriting && content.hasPassthroughHandles()) {
      content.awaitReleases();
    }
    if (canMapForWriting && content.hasPassthroughHandles()) {
      throw follower.setAside(node);
    }
    if (copies.load(node) != null) {
      copies.outdate(node);
      content.forgetFollowed();
    }
  }
}
