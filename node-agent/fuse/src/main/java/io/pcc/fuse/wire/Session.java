package io.pcc.fuse.wire;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EINTR;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENODEV;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOSYS;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static java.util.Objects.requireNonNull;

import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Request;
import io.pcc.fuse.RequestLog;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.NativeBuffer;
import io.pcc.fuse.sys.ProcessStatus;
import java.lang.System.Logger.Level;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.time.Duration;
import java.util.EnumMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.LongAdder;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Function;
import java.util.function.LongConsumer;

/**
 * Serves a file system on a channel. A request is handled on the thread that read it, however long
 * that takes.
 */
public final class Session {
  private static final System.Logger LOG = System.getLogger(Session.class.getName());
  private static final int MAX_WORKERS = 1024;

  private static final Duration KILL_CHECK_INTERVAL = Duration.ofMillis(500);

  private final FuseChannel channel;
  private final InterruptedRequests interruptedRequests = new InterruptedRequests();
  private final Descriptor device;
  private final FileSystem fileSystem;
  private final Journal journal;
  private final RequestLog log;
  private final Set<Message> workerMessages = ConcurrentHashMap.newKeySet();
  private final WorkerPool workerPool;
  private final Semaphore workerPermits = new Semaphore(MAX_WORKERS);
  private final Map<Opcode, LongAdder> counts = new EnumMap<>(Opcode.class);
  private final Map<Opcode, LongConsumer> timers = new EnumMap<>(Opcode.class);
  private final CompletableFuture<Void> ended = new CompletableFuture<>();

  public Session(FuseChannel channel, FileSystem fileSystem) {
    this.channel = channel;
    this.device = channel.device();
    this.journal = channel.journal();
    this.fileSystem = fileSystem;
    this.log = new RequestLog(channel.mount().point().toString());
    this.workerPool = new WorkerPool(device::isReadable, this::addWorker);
    for (Opcode opcode : Opcode.values()) {
      counts.put(opcode, new LongAdder());
    }
  }

  /**
   * Call before {@link #start}. The function maps an opcode's name to a consumer of each request's
   * latency, in nanoseconds.
   */
  public void timeWith(Function<String, Optional<LongConsumer>> timerOf) {
    for (Opcode opcode : Opcode.values()) {
      timerOf.apply(opcode.name()).ifPresent(timer -> timers.put(opcode, timer));
    }
  }

  public RequestLog log() {
    return log;
  }

  public void start() {
    Thread.ofPlatform().daemon().name("killed").start(this::replyToKilledCallers);
    workerPool.start();
  }

  /**
   * Completes once the kernel has closed the connection, and every in-flight request has finished.
   */
  public CompletableFuture<Void> ended() {
    return ended;
  }

  /** The number of requests received, by opcode. */
  public Map<String, Long> requestCounts() {
    Map<String, Long> named = new TreeMap<>();
    counts.forEach((opcode, count) -> named.put(opcode.name(), count.sum()));
    return named;
  }

  private boolean addWorker() {
    if (!workerPermits.tryAcquire()) {
      return false;
    }
    try {
      Thread.ofPlatform().daemon().name("fuse").start(this::work);
      return true;
    } catch (OutOfMemoryError noThread) {
      workerPermits.release();
      return false;
    }
  }

  private void work() {
    try (NativeBuffer in = new NativeBuffer(FuseChannel.BUFFER_BYTES);
        NativeBuffer out = new NativeBuffer(FuseChannel.BUFFER_BYTES);
        Journal.Slot slot = journal.allocate()) {
      Message message = new Message(in.memory());
      workerMessages.add(message);
      try {
        ScopedValue.where(Request.CURRENT, message)
            .call(
                () -> {
                  serve(in.memory(), message, new Reply(out.memory()), slot);
                  return message;
                });
      } finally {
        workerMessages.remove(message);
      }
    } catch (ErrnoException e) {
      workerPool.onReaderFailed();
      if (e.is(ENODEV)) {
        workerPool.shutdown();
      } else {
        LOG.log(Level.ERROR, "cannot read from the kernel: " + e.getMessage());
      }
    } finally {
      workerPermits.release();
      if (workerPermits.availablePermits() == MAX_WORKERS) {
        workerPool.shutdown();
        ended.complete(null);
      }
    }
  }

  private void serve(MemorySegment buffer, Message message, Reply reply, Journal.Slot workerSlot)
      throws ErrnoException {
    do {
      workerPool.poll();
      message.load(device.receive(buffer));
      long start = System.nanoTime();
      workerPool.onRequest(start);
      reply.begin();
      if (message.opcode() == Opcode.INTERRUPT) {
        interrupt(message, reply);
      } else {
        try (Journal.Slot resumed = message.isResent() ? journal.resume(message.id()) : null) {
          message.useJournalSlot(resumed != null ? resumed : workerSlot, resumed != null);
          if (resumed != null && resumed.replay(reply)) {
            send(message, reply, 0);
          } else {
            dispatch(message, reply, resumed != null ? resumed : workerSlot, start);
          }
        }
      }
    } while (workerPool.awaitNextRead());
  }

  private void interrupt(Message message, Reply reply) {
    long target = message.u64();
    if (workerMessages.stream().noneMatch(other -> other.interrupt(target))) {
      // The target's worker may not have published it yet. The kernel resends the interrupt, unless
      // the target has had its reply.
      send(message, reply, EAGAIN);
    }
  }

  private void dispatch(Message message, Reply reply, Journal.Slot slot, long start) {
    Opcode opcode = Opcode.of(message.opcode());
    if (opcode == null) {
      send(message, reply, ENOSYS);
      return;
    }
    requireNonNull(counts.get(opcode)).increment();
    if (!opcode.hasReply()) {
      if (interruptedRequests.hasAny()) {
        Message copy = message.copy();
        interruptedRequests.forget(() -> handle(opcode, copy, reply));
      } else {
        var _ = handle(opcode, message, reply);
      }
      return;
    }
    LongConsumer timer = timers.get(opcode);

    InterruptedRequests.InFlight request = message.begin(opcode);
    if (interruptedRequests.hasAny()) {
      interruptedRequests.awaitEarlier(request);
    }
    // A close releases the process's locks, even if the process has died while the request waited
    // here.
    int errno =
        message.pending() != null || opcode == Opcode.FLUSH
            ? handle(opcode, message, reply)
            : EINTR;
    if (opcode.isSynchronous()) {
      workerPool.beforeReply(start);
    }
    boolean journaled = slot.isInUse();
    boolean mustReply = message.claimReply(request);
    if (mustReply) {
      if (journaled && errno == 0) {
        slot.saveReply(reply);
      }
      send(message, reply, errno);
    }
    if (journaled) {
      slot.clear();
    }
    if (!mustReply) {
      finishInterrupted(request, message, reply);
    }
    if (timer != null) {
      timer.accept(System.nanoTime() - start);
    }
  }

  /** Returns the errno, or 0. */
  private int handle(Opcode opcode, Message message, Reply reply) {
    // Resolved first, since the request may free the inode.
    BytePath traced = log.isTracing() ? fileSystem.pathOf(message.nodeId()) : null;
    long start = traced == null ? 0 : System.nanoTime();
    ErrnoException error = null;
    try {
      opcode.handler.handle(fileSystem, message, reply);
      if (!opcode.isPathWalk()) {
        log.resetStaleRetry(message.pid());
      }
    } catch (ErrnoException e) {
      // The kernel takes ENOSYS to mean "never ask again", for every file of the mount.
      error = e.is(ENOSYS) ? new ErrnoException(EOPNOTSUPP) : e;
      log.failed(message, opcode.name(), opcode.isByPath(), () -> pathOf(message), error);
    } catch (RuntimeException | Error e) {
      // A request with no reply would hang its caller forever.
      LOG.log(Level.ERROR, opcode + " /" + pathOf(message) + " failed", e);
      error = new ErrnoException(EIO);
    }
    if (traced != null) {
      log.traced(
          message,
          opcode.name(),
          traced.resolve(message.lastName()),
          error,
          System.nanoTime() - start);
    }
    return error == null ? 0 : error.errno();
  }

  private BytePath pathOf(Message message) {
    return fileSystem.pathOf(message.nodeId()).resolve(message.lastName());
  }

  /**
   * Replies to the requests that have been in flight for a whole check interval, and whose callers
   * have been killed.
   */
  private void replyToKilledCallers() {
    Reply reply = new Reply(Arena.ofAuto().allocate(64));
    Set<InterruptedRequests.InFlight> previous = Set.of();
    while (!ended.isDone()) {
      LockSupport.parkNanos(KILL_CHECK_INTERVAL.toNanos());
      Set<InterruptedRequests.InFlight> current = new HashSet<>();
      for (Message message : workerMessages) {
        InterruptedRequests.InFlight request = message.pending();
        if (request == null) {
          continue;
        }
        current.add(request);
        if (previous.contains(request)
            && isCallerKilled(message, request)
            && interruptedRequests.add(message, request)) {
          send(request.unique(), request.opcode().number, reply, EINTR);
        }
      }
      previous = current;
    }
  }

  /** The kernel interrupts neither the closes of a process that is exiting, nor direct I/O. */
  private static boolean isCallerKilled(Message message, InterruptedRequests.InFlight request) {
    boolean isIo = request.opcode() == Opcode.READ || request.opcode() == Opcode.WRITE;
    return ((message.interrupted() || isIo) && ProcessStatus.isDying(request.pid()))
        || (request.opcode() == Opcode.FLUSH && ProcessStatus.isExitingBySignal(request.pid()));
  }

  /**
   * Releases the references that the kernel never got, and invalidates the kernel's cache of what
   * the request may have changed.
   */
  private void finishInterrupted(
      InterruptedRequests.InFlight request, Message message, Reply reply) {
    try {
      if (reply.handle() != 0 && request.opcode() == Opcode.OPENDIR) {
        fileSystem.releaseDirectory(reply.handle());
      } else if (reply.handle() != 0) {
        fileSystem.release(reply.handle());
      }
    } catch (ErrnoException | RuntimeException e) {
      LOG.log(Level.ERROR, "cannot release the handle of a killed caller", e);
    }
    for (long nodeId : reply.nodeIds()) {
      interruptedRequests.forget(() -> fileSystem.forget(nodeId, 1));
    }
    interruptedRequests.remove(request);
    if (request.isMutating()) {
      channel.invalidatePages(
          request.opcode() == Opcode.COPY_FILE_RANGE ? request.otherNodeId() : request.nodeId());
      if (reply.nodeIds().length > 0) {
        channel.invalidateEntry(request.nodeId(), message.lastName());
      }
    }
  }

  private void send(Message message, Reply reply, int errno) {
    send(message.unique(), message.opcode(), reply, errno);
  }

  private void send(long unique, int opcode, Reply reply, int errno) {
    if (errno != 0) {
      reply.begin();
    }
    try {
      reply.send(device, unique, -errno);
    } catch (ErrnoException e) {
      if (!e.is(ENOENT, ENODEV)) {
        LOG.log(
            Level.ERROR,
            "the kernel refused the answer to opcode " + opcode + ": " + e.getMessage());
        if (errno != EIO) {
          send(unique, opcode, reply, EIO);
        }
      }
    }
  }
}
