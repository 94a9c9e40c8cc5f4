package io.pcc.cli.bench;

import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cli.show.Output;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.mount.CommandException;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.HexFormat;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.TimeUnit;

/**
 * A run's directories, which are removed on close. A signal only asks the workload to stop, and
 * waits for it: a concurrent removal would miss the workload's last files.
 */
final class ScratchSpace implements AutoCloseable {
  private static final Duration SHUTDOWN_TIMEOUT = Duration.ofMinutes(1);

  private record CreatedDirectory(Descriptor parent, BytePath name, BytePath path) {}

  private final Deque<CreatedDirectory> created = new ConcurrentLinkedDeque<>();
  private final Deque<Descriptor> descriptors = new ArrayDeque<>();
  private final CountDownLatch closed = new CountDownLatch(1);
  private volatile boolean stopping;

  ScratchSpace() {
    Runtime.getRuntime().addShutdownHook(new Thread(this::stopAndWait));
  }

  static BytePath randomName() {
    return BytePath.of(".pcc-bench-" + HexFormat.of().toHexDigits(new SecureRandom().nextLong()));
  }

  /** Opens an existing directory, which isn't removed on close. */
  BenchTarget openExisting(BenchTarget.Kind kind, BytePath path) throws ErrnoException {
    descriptors.push(Descriptor.open(path, O_PATH | O_DIRECTORY));
    return new BenchTarget(kind, DirectoryOps.pathOf(descriptors.element()), descriptors.element());
  }

  /** Creates a directory that only the caller can access. */
  BenchTarget create(BenchTarget parent, BytePath name) throws ErrnoException {
    BytePath path = parent.path().resolve(name);
    DirectoryOps.makeDirectory(parent.directory(), name, 0700);
    created.push(new CreatedDirectory(parent.directory(), name, path));
    descriptors.push(DirectoryOps.open(parent.directory(), name, O_PATH | O_DIRECTORY));
    return new BenchTarget(parent.kind(), path, descriptors.element());
  }

  boolean isStopping() {
    return stopping;
  }

  void throwIfStopping() throws ErrnoException {
    if (stopping) {
      throw new ErrnoException(EINTR, "interrupted");
    }
  }

  @Override
  public void close() throws CommandException {
    CommandException error = null;
    try {
      while (!created.isEmpty()) {
        CreatedDirectory directory = created.element();
        try {
          DirectoryOps.removeTree(directory.parent, directory.name);
        } catch (ErrnoException e) {
          if (error != null) {
            Output.printError(String.valueOf(error.getMessage()));
          }
          error = new CommandException("cannot remove " + directory.path + ": " + e.getMessage());
        }
        created.pop();
      }
      descriptors.forEach(Descriptor::close);
    } finally {
      closed.countDown();
    }
    if (error != null) {
      throw error;
    }
  }

  private void stopAndWait() {
    stopping = true;
    try {
      if (!closed.await(SHUTDOWN_TIMEOUT.toSeconds(), TimeUnit.SECONDS)) {
        created.forEach(directory -> Output.printError("a call hangs; remove " + directory.path));
      }
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
    }
  }
}
