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
import io.pcc.fuse.sys.Pages;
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

/** Serves a file system on a channel. A request is handled on the thread that read it, however long that takes. */
public final class Session {
  private static final System.Logger LOG = System.getLogger(Session.class.getName());
  private static final int MAX_WORKERS = 1024;

  private static final Duration WATCH_EVERY = Duration.ofMillis(500);

  private final FuseChannel channel;
  private final Stragglers stragglers = new Stragglers();
  private final Descriptor device;
  private final FileSystem fileSystem;
  private final Journal journal;
  private final RequestLog log;
  private final Set<Message> inHand = ConcurrentHashMap.newKeySet();
  private final Listeners listeners;
  private final Semaphore places = new Semaphore(MAX_WORKERS);
  private final Map<Opcode, LongAdder> counts = new EnumMap<>(Opcode.class);
  private final Map<Opcode, LongConsumer> timers = new EnumMap<>(Opcode.class);
  private final CompletableFuture<Void> ended = new CompletableFuture<>();

  public Session(FuseChannel channel, FileSystem fileSystem) {
    this.channel = channel;
    this.device = channel.device();
    this.journal = channel.journal();
    this.fileSystem = fileSystem;
    this.log = new RequestLog(channel.mount().point().toString());
    this.listeners = new Listeners(device::isReadable, this::addWorker);
    for (Opcode opcode : Opcode.values()) {
      counts.put(opcode, new LongAdder());
    }
  }

  /** Call before {@link #start}. The function maps an opcode's name to a consumer of each request's latency, in nanoseconds. */
  public void timeWith(Function<String, Optional<LongConsumer>> timerOf) {
    for (Opcode opcode : Opcode.values()) {
      timerOf.apply(opcode.name()).ifPresent(timer -> timers.put(opcode, timer));
    }
  }

  public RequestLog log() {
    return log;
  }

  public void start() {
    Thread.ofPlatform().daemon().name("killed").start(this::freeKilledCallers);
    listeners.start();
  }

  /** Completes once the kernel has closed the connection, and every in-flight request has finished. */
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
    if (!places.tryAcquire()) {
      return false;
    }
    try {
      Thread.ofPlatform().daemon().name("fuse").start(this::work);
      return true;
    } catch (OutOfMemoryError noThread) {
      places.release();
      return false;
    }
  }

  private void work() {
    try (Pages in = new Pages(FuseChannel.BUFFER_BYTES);
        Pages out = new Pages(FuseChannel.BUFFER_BYTES);
        Journal.Slot slot = journal.take()) {
      Message message = new Message(in.memory());
      inHand.add(message);
      try {
        ScopedValue.where(Request.CURRENT, message)
            .call(
                () -> {
                  serve(in.memory(), message, new Reply(out.memory()), slot);
                  return message;
                });
      } finally {
        inHand.remove(message);
      }
    } catch (ErrnoException e) {
      listeners.lost();
      if (e.is(ENODEV)) {
        listeners.end();
      } else {
        LOG.log(Level.ERROR, "cannot read from the kernel: " + e.getMessage());
      }
    } finally {
      places.release();
      if (places.availablePermits() == MAX_WORKERS) {
        listeners.end();
        ended.complete(null);
      }
    }
  }

  private void serve(MemorySegment buffer, Message message, Reply reply, Journal.Slot own)
      throws ErrnoException {
    do {
      listeners.poll();
      message.load(device.receive(buffer));
      long start = System.nanoTime();
      listeners.took(start);
      reply.begin();
      if (message.opcode() == Opcode.INTERRUPT) {
        interrupt(message, reply);
      } else {
        try (Journal.Slot resumed = message.isResent() ? journal.resume(message.number()) : null) {
          message.noteIn(resumed != null ? resumed : own, resumed != null);
          if (resumed != null && resumed.replay(reply)) {
            send(message, reply, 0);
          } else {
            answer(message, reply, resumed != null ? resumed : own, start);
          }
        }
      }
    } while (listeners.awaitTurn());
  }

  private void interrupt(Message message, Reply reply) {
    long target = message.u64();
    if (inHand.stream().noneMatch(other -> other.interrupt(target))) {
      // The target's worker may not have published it yet. The kernel resends the interrupt, unless the target has had its reply.
      send(message, reply, EAGAIN);
    }
  }

  private void answer(Message message, Reply reply, Journal.Slot slot, long start) {
    Opcode opcode = Opcode.of(message.opcode());
    if (opcode == null) {
      send(message, reply, ENOSYS);
      return;
    }
    requireNonNull(counts.get(opcode)).increment();
    if (!opcode.isAnswered()) {
      if (stragglers.areAny()) {
        Message kept = message.copy();
        stragglers.forget(() -> handle(opcode, kept, reply));
      } else {
        var _ = handle(opcode, message, reply);
      }
      return;
    }
    LongConsumer timer = timers.get(opcode);

    Stragglers.InHand request = message.begin(opcode);
    if (stragglers.areAny()) {
      stragglers.awaitEarlier(request);
    }
    // A close releases the process's locks, even if the process has died while the request waited here.
    int errno =
        message.unanswered() != null || opcode == Opcode.FLUSH
            ? handle(opcode, message, reply)
            : EINTR;
    if (opcode.isAwaited()) {
      listeners.answering(start);
    }
    boolean noted = slot.isInUse();
    boolean awaited = message.takeAnswer(request);
    if (awaited) {
      if (noted && errno == 0) {
        slot.answered(reply);
      }
      send(message, reply, errno);
    }
    if (noted) {
      slot.clear();
    }
    if (!awaited) {
      endStraggler(request, message, reply);
    }
    if (timer != null) {
      timer.accept(System.nanoTime() - start);
    }
  }

  /** Returns the errno, or 0. */
  private int handle(Opcode opcode, Message message, Reply reply) {
    // Resolved first, since the request may free the inode.
    BytePath traced = log.isTracing() ? fileSystem.pathOf(message.node()) : null;
    long start = traced == null ? 0 : System.nanoTime();
    ErrnoException error = null;
    try {
      opcode.handler.handle(fileSystem, message, reply);
      if (!opcode.isOfPathWalk()) {
        log.gotThrough(message.pid());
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
    return fileSystem.pathOf(message.node()).resolve(message.lastName());
  }

  /** Replies to the requests that have been in flight for a whole check interval, and whose callers have been killed. */
  private void freeKilledCallers() {
    Reply reply = new Reply(Arena.ofAuto().allocate(64));
    Set<Stragglers.InHand> before = Set.of();
    while (!ended.isDone()) {
      LockSupport.parkNanos(WATCH_EVERY.toNanos());
      Set<Stragglers.InHand> now = new HashSet<>();
      for (Message message : inHand) {
        Stragglers.InHand request = message.unanswered();
        if (request == null) {
          continue;
        }
        now.add(request);
        if (before.contains(request)
            && isOfKilledCaller(message, request)
            && stragglers.add(message, request)) {
          send(request.unique(), request.opcode().number, reply, EINTR);
        }
      }
      before = now;
    }
  }

  /** The kernel interrupts neither the closes of a process that is exiting, nor direct I/O. */
  private static boolean isOfKilledCaller(Message message, Stragglers.InHand request) {
    boolean isIo = request.opcode() == Opcode.READ || request.opcode() == Opcode.WRITE;
    return ((message.interrupted() || isIo) && ProcessStatus.isDying(request.pid()))
        || (request.opcode() == Opcode.FLUSH && ProcessStatus.isExitingBySignal(request.pid()));
  }

  /** Releases the references that the kernel never got, and invalidates the kernel's cache of what the request may have changed. */
  private void endStraggler(Stragglers.InHand request, Message message, Reply reply) {
    try {
      if (reply.handle() != 0 && request.opcode() == Opcode.OPENDIR) {
        fileSystem.releaseDirectory(reply.handle());
      } else if (reply.handle() != 0) {
        fileSystem.release(reply.handle());
      }
    } catch (ErrnoException | RuntimeException e) {
      LOG.log(Level.ERROR, "cannot release the handle of a killed caller", e);
    }
    for (long node : reply.nodes()) {
      stragglers.forget(() -> fileSystem.forget(node, 1));
    }
    stragglers.remove(request);
    if (request.changes()) {
      channel.invalidatePages(
          request.opcode() == Opcode.COPY_FILE_RANGE ? request.other() : request.node());
      if (reply.nodes().length > 0) {
        channel.invalidateName(request.node(), message.lastName());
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
