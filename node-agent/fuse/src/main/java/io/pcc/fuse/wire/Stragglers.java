package io.pcc.fuse.wire;

import java.util.ArrayList;
import java.util.Collections;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;

/**
 * The requests that were answered with {@code EINTR} while their workers still wait for the file
 * system. The kernel lets no process die before its request is answered, however long an origin
 * hangs.
 *
 * <p>With that answer the kernel drops its locks and references, so they are kept up here: what
 * could overtake a straggler waits for it, and no node is forgotten.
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

  /** These change nothing, and a straggler may itself be waiting for one of them. */
  private static final Set<Opcode> NEVER_HELD =
      EnumSet.of(Opcode.GETATTR, Opcode.GETXATTR, Opcode.READ, Opcode.STATFS);

  /** What a request is, and the nodes that it is about. {@code other} is 0 if there is only one. */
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

  /** Makes a straggler of a request, unless its worker has answered it by now. */
  synchronized boolean add(Message message, InHand request) {
    boolean added = message.takeAnswer(request);
    if (added) {
      all.add(request);
      any = true;
    }
    return added;
  }

  /** Waits for the stragglers that came before a request, and that it must not overtake. */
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

  /** Runs it now, or else once no straggler is left. */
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
