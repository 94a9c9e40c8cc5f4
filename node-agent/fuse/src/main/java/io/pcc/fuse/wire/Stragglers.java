package io.pcc.fuse.wire;

import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;

/**
 * The requests that got an {@code EINTR} reply while their workers are still blocked in the file system. The kernel lets no process exit before its request gets a reply, however long an origin hangs.
 *
 * <p>On that reply the kernel drops its locks and references, so this class emulates them: a request that could overtake an interrupted one waits for it, and forgets are deferred.
 */
final class Stragglers {
  private static final Set<Opcode> CHANGES =
      EnumSet.of(
          Opcode.SETATTR,
          Opcode.SYMLINK,
          Opcode.MKNOD,
          Opcode.MKDIR,
          Opcode.UNLINK,
          Opcode.RMDIR,
          Opcode.RENAME,
          Opcode.RENAME2,
          Opcode.LINK,
          Opcode.CREATE,
          Opcode.OPEN,
          Opcode.WRITE,
          Opcode.FALLOCATE,
          Opcode.COPY_FILE_RANGE,
          Opcode.SETXATTR,
          Opcode.REMOVEXATTR);

  /** These change nothing, and an interrupted request may itself be waiting for one of them. */
  private static final Set<Opcode> NEVER_HELD =
      EnumSet.of(Opcode.GETATTR, Opcode.GETXATTR, Opcode.READ, Opcode.STATFS);

  /** A request, and the inodes that it affects. {@code otherNodeId} is 0 if there is only one. */
  record InHand(long unique, Opcode opcode, int pid, long node, long other) {
    boolean changes() {
      return CHANGES.contains(opcode);
    }

    private boolean holdsUp(InHand later) {
      if (node != later.node
          && other != later.node
          && node != later.other
          && (other == 0 || other != later.other)) {
        return false;
      }
      return switch (later.opcode) {
        case RELEASE, RELEASEDIR -> true;
        case FLUSH, SETLK, SETLKW -> changes() || opcode == Opcode.SETLK || opcode == Opcode.SETLKW;
        default -> changes() && !NEVER_HELD.contains(later.opcode);
      };
    }
  }

  private final List<InHand> all = new ArrayList<>();
  private final List<Runnable> forgets = new ArrayList<>();
  private volatile boolean any;

  boolean areAny() {
    return any;
  }

  /** Claims a request's reply and tracks the request, unless its worker has already replied. */
  synchronized boolean add(Message message, InHand request) {
    boolean added = message.takeAnswer(request);
    if (added) {
      all.add(request);
      any = true;
    }
    return added;
  }

  /** Waits for the earlier interrupted requests that this request must not overtake. */
  synchronized void awaitEarlier(InHand request) {
    List<InHand> earlier =
        all.stream()
            .takeWhile(each -> !each.equals(request))
            .filter(each -> each.holdsUp(request))
            .toList();
    try {
      while (!Collections.disjoint(earlier, all)) {
        wait();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  /** Runs the forget now, or else once no interrupted request is left. */
  void forget(Runnable forget) {
    synchronized (this) {
      if (any) {
        forgets.add(forget);
        return;
      }
    }
    forget.run();
  }

  void remove(InHand request) {
    List<Runnable> due = new ArrayList<>();
    synchronized (this) {
      all.remove(request);
      any = !all.isEmpty();
      if (!any) {
        due.addAll(forgets);
        forgets.clear();
      }
      notifyAll();
    }
    due.forEach(Runnable::run);
  }
}
