package io.pcc.cli.bench;

import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cli.show.Output;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.Failure;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HexFormat;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;

/** A run's directories, which are removed on close. A signal only asks the workload to stop, and waits for it: a concurrent removal would miss the workload's last files. */
final class Scratch implements AutoCloseable {
  private static final Duration PATIENCE = Duration.ofMinutes(1);

  private record Made(Descriptor parent, BytePath name, BytePath path) {}

  private final Deque<Made> made = new ConcurrentLinkedDeque<>();
  private final Deque<Descriptor> open = new ArrayDeque<>();
  private final CountDownLatch closed = new CountDownLatch(1);
  private volatile boolean stopping;

  Scratch() {
    Runtime.getRuntime().addShutdownHook(new Thread(this::stopAndWait));
  }

  static BytePath freshName() {
    return BytePath.of(".pcc-bench-" + HexFormat.of().toHexDigits(new SecureRandom().nextLong()));
  }

  /** Opens an existing directory, which isn't removed on close. */
  Subject enter(Subject.Kind kind, BytePath path) throws ErrnoException {
    open.push(Descriptor.open(path, O_PATH | O_DIRECTORY));
    return new Subject(kind, Entries.pathOf(open.element()), open.element());
  }

  /** Creates a directory that only the caller can access. */
  Subject make(Subject parent, BytePath name) throws ErrnoException {
    BytePath path = parent.path().resolve(name);
    Entries.makeDirectory(parent.directory(), name, 0700);
    made.push(new Made(parent.directory(), name, path));
    open.push(Entries.open(parent.directory(), name, O_PATH | O_DIRECTORY));
    return new Subject(parent.kind(), path, open.element());
  }

  boolean isStopping() {
    return stopping;
  }

  void goOn() throws ErrnoException {
    if (stopping) {
      throw new ErrnoException(EINTR, "interrupted");
    }
  }

  @Override
  public void close() throws Failure {
    Failure failure = null;
    try {
      while (!made.isEmpty()) {
        Made directory = made.element();
        try {
          Entries.removeTree(directory.parent, directory.name);
        } catch (ErrnoException e) {
          if (failure != null) {
            Output.complain(String.valueOf(failure.getMessage()));
          }
          failure = new Failure("cannot remove " + directory.path + ": " + e.getMessage());
        }
        made.pop();
      }
      open.forEach(Descriptor::close);
    } finally {
      closed.countDown();
    }
    if (failure != null) {
      throw failure;
    }
  }

  private void stopAndWait() {
    stopping = true;
    try {
      if (!closed.await(PATIENCE.toSeconds(), TimeUnit.SECONDS)) {
        made.forEach(directory -> Output.complain("a call hangs; remove " + directory.path));
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }
}
