package io.pcc.fuse.wire;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENODEV;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOSYS;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static java.util.Objects.requireNonNull;

import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Pages;
import java.lang.System.Logger.Level;
import java.lang.foreign.MemorySegment;
import java.util.EnumMap;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Function;
import java.util.function.LongConsumer;

/**
 * Serves a file system on a channel. A request is answered on the thread that read it. The pool
 * grows so that one worker is always listening: a call that waits for the origin or for a lock must
 * not hold up the call that would end its wait.
 */
public final class Session {
  private static final System.Logger LOG = System.getLogger(Session.class.getName());
  private static final int MAX_WORKERS = 1024;
  private static final int MAX_IDLE_WORKERS = 16;

  private final Descriptor device;
  private final FileSystem fileSystem;
  private final Journal journal;
  private final Set<Message> inHand = ConcurrentHashMap.newKeySet();
  private final AtomicInteger idle = new AtomicInteger();
  private final Semaphore places = new Semaphore(MAX_WORKERS);
  private final Map<Opcode, LongAdder> counts = new EnumMap<>(Opcode.class);
  private final Map<Opcode, LongConsumer> timers = new EnumMap<>(Opcode.class);
  private final CompletableFuture<Void> ended = new CompletableFuture<>();

  public Session(FuseChannel channel, FileSystem fileSystem) {
    this.device = channel.device();
    this.journal = channel.journal();
    this.fileSystem = fileSystem;
    for (Opcode opcode : Opcode.values()) {
      counts.put(opcode, new LongAdder());
    }
  }

  /**
   * Call before {@link #start}. The function gives, for an opcode's name, what hears the
   * nanoseconds of each request.
   */
  public void timeWith(Function<String, Optional<LongConsumer>> timerOf) {
    for (Opcode opcode : Opcode.values()) {
      timerOf.apply(opcode.name()).ifPresent(timer -> timers.put(opcode, timer));
    }
  }

  public void start() {
    addWorker();
  }

  /** Completes once the kernel has dropped the mount, and every request in hand has ended. */
  public CompletableFuture<Void> ended() {
    return ended;
  }

  /** How many requests of each kind have come. */
  public Map<String, Long> requestCounts() {
    Map<String, Long> named = new TreeMap<>();
    counts.forEach((opcode, count) -> named.put(opcode.name(), count.sum()));
    return named;
  }

  private void addWorker() {
    if (places.tryAcquire()) {
      idle.incrementAndGet();
      Thread.ofPlatform().daemon().name("fuse").start(this::work);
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
      idle.decrementAndGet();
      if (!e.is(ENODEV)) {
        LOG.log(Level.ERROR, "cannot read from the kernel: " + e.getMessage());
      }
    } finally {
      places.release();
      if (places.availablePermits() == MAX_WORKERS) {
        ended.complete(null);
      }
    }
  }

  private void serve(MemorySegment buffer, Message message, Reply reply, Journal.Slot own)
      throws ErrnoException {
    do {
      message.load(device.receive(buffer));
      if (idle.decrementAndGet() == 0) {
        addWorker();
      }
      reply.begin();
      if (message.opcode() == Opcode.INTERRUPT) {
        interrupt(message, reply);
      } else {
        try (Journal.Slot resumed = message.isResent() ? journal.resume(message.number()) : null) {
          message.noteIn(resumed != null ? resumed : own, resumed != null);
          if (resumed != null && resumed.replay(reply)) {
            send(message, reply, 0);
          } else {
            answer(message, reply, resumed != null ? resumed : own);
          }
        }
      }
    } while (idle.getAndUpdate(count -> Math.min(count + 1, MAX_IDLE_WORKERS)) < MAX_IDLE_WORKERS);
  }

  private void interrupt(Message message, Reply reply) {
    long target = message.u64();
    if (inHand.stream().noneMatch(other -> other.interrupt(target))) {
      // Its worker may not have shown it yet. The kernel asks again, unless it has been answered.
      send(message, reply, EAGAIN);
    }
  }

  private void answer(Message message, Reply reply, Journal.Slot slot) {
    Opcode opcode = Opcode.of(message.opcode());
    if (opcode == null) {
      send(message, reply, ENOSYS);
      return;
    }
    requireNonNull(counts.get(opcode)).increment();
    LongConsumer timer = timers.get(opcode);
    long start = timer == null ? 0 : System.nanoTime();
    int errno = 0;
    try {
      opcode.handler.handle(fileSystem, message, reply);
    } catch (ErrnoException e) {
      // The kernel takes ENOSYS to mean "never ask again", for every file of the mount.
      errno = e.is(ENOSYS) ? EOPNOTSUPP : e.errno();
    } catch (RuntimeException | Error e) {
      // A request with no answer would hang its caller for good.
      LOG.log(Level.ERROR, opcode + " failed", e);
      errno = EIO;
    }
    boolean noted = slot.isInUse();
    if (noted && errno == 0) {
      slot.answered(reply);
    }
    if (opcode.isAnswered()) {
      send(message, reply, errno);
    }
    if (noted) {
      slot.clear();
    }
    if (timer != null) {
      timer.accept(System.nanoTime() - start);
    }
  }

  private void send(Message message, Reply reply, int errno) {
    if (errno != 0) {
      reply.begin();
    }
    try {
      reply.send(device, message.unique(), -errno);
    } catch (ErrnoException e) {
      if (!e.is(ENOENT, ENODEV)) {
        LOG.log(
            Level.ERROR,
            "the kernel refused the answer to opcode " + message.opcode() + ": " + e.getMessage());
        if (errno != EIO) {
          send(message, reply, EIO);
        }
      }
    }
  }
}
