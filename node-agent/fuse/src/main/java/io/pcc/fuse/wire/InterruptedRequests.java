package io.pcc.fuse.wire;

import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;

/**
 * The requests that got an {@code EINTR} reply while their workers are still blocked in the file
 * system. The kernel lets no process exit before its request gets a reply, however long an origin
 * hangs.
 *
 * <p>On that reply the kernel drops its locks and references, so this class emulates them: a
 * request that could overtake an interrupted one waits for it, and forgets are deferred.
 */
final class InterruptedRequests {
  private static final Set<Opcode> MUTATING =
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
  private static final Set<Opcode> NEVER_BLOCKED =
      EnumSet.of(Opcode.GETATTR, Opcode.GETXATTR, Opcode.READ, Opcode.STATFS);

  /** A request, and the inodes that it affects. {@code otherNodeId} is 0 if there is only one. */
  record InFlight(long unique, Opcode opcode, int pid, long nodeId, long otherNodeId) {
    boolean isMutating() {
      return MUTATING.contains(opcode);
    }

    private boolean blocks(InFlight later) {
      if (nodeId != later.nodeId
          && otherNodeId != later.nodeId
          && nodeId != later.otherNodeId
          && (otherNodeId == 0 || otherNodeId != later.otherNodeId)) {
        return false;
      }
      return switch (later.opcode) {
        case RELEASE, RELEASEDIR -> true;
        case FLUSH, SETLK, SETLKW ->
            isMutating() || opcode == Opcode.SETLK || opcode == Opcode.SETLKW;
        default -> isMutating() && !NEVER_BLOCKED.contains(later.opcode);
      };
    }
  }

  private final List<InFlight> requests = new ArrayList<>();
  private final List<Runnable> deferredForgets = new ArrayList<>();
  private volatile boolean nonEmpty;

  boolean hasAny() {
    return nonEmpty;
  }

  /** Claims a request's reply and tracks the request, unless its worker has already replied. */
  synchronized boolean add(Message message, InFlight request) {
    boolean added = message.claimReply(request);
    if (added) {
      requests.add(request);
      nonEmpty = true;
    }
    return added;
  }

  /** Waits for the earlier interrupted requests that this request must not overtake. */
  synchronized void awaitEarlier(InFlight request) {
    List<InFlight> earlier =
        requests.stream()
            .takeWhile(each -> !each.equals(request))
            .filter(each -> each.blocks(request))
            .toList();
    try {
      while (!Collections.disjoint(earlier, requests)) {
        wait();
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }

  /** Runs the forget now, or else once no interrupted request is left. */
  void forget(Runnable forget) {
    synchronized (this) {
      if (nonEmpty) {
        deferredForgets.add(forget);
        return;
      }
    }
    forget.run();
  }

  void remove(InFlight request) {
    List<Runnable> due = new ArrayList<>();
    synchronized (this) {
      requests.remove(request);
      nonEmpty = !requests.isEmpty();
      if (!nonEmpty) {
        due.addAll(deferredForgets);
        deferredForgets.clear();
      }
      notifyAll();
    }
    due.forEach(Runnable::run);
  }
}
