package io.pcc.fuse.wire;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ProcessStatus;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/** A worker's current request, decoded in place. Each worker reuses one instance. */
final class Message implements Request {
  private static final int HEADER_BYTES = 40;
  private static final long RESENT = 1L << 63;

  private final MemorySegment memory;
  private final ByteBuffer in;

  // Another worker reads and writes these when an interrupt arrives.
  private volatile long unique;
  private volatile long interruptedUnique = -1;

  /** The request, until a thread claims the right to reply to it. */
  private final AtomicReference<InterruptedRequests.@Nullable InFlight> pending =
      new AtomicReference<>();

  private BytePath lastName = BytePath.EMPTY;
  private Journal.@Nullable Slot slot;
  private List<Long> previousRecord = List.of();

  Message(MemorySegment memory) {
    this.memory = memory;
    this.in = memory.asByteBuffer().order(ByteOrder.nativeOrder());
  }

  /** Starts decoding the request that was just read into the buffer. */
  void load(int length) {
    in.clear().limit(length).position(HEADER_BYTES);
    unique = in.getLong(8);
    lastName = BytePath.EMPTY;
  }

  /**
   * Sets the slot for journal records. If {@code resumed}, the slot holds the previous agent's
   * record.
   */
  void useJournalSlot(Journal.Slot journalSlot, boolean resumed) {
    slot = journalSlot;
    previousRecord = resumed ? journalSlot.values() : List.of();
  }

  /**
   * Publishes the request to other threads, until one of them {@linkplain #claimReply claims the
   * reply}.
   */
  InterruptedRequests.InFlight begin(Opcode opcode) {
    long otherNodeId =
        switch (opcode) {
          case RENAME, RENAME2, LINK -> longAt(HEADER_BYTES);
          case COPY_FILE_RANGE -> longAt(HEADER_BYTES + 16);
          default -> 0;
        };
    InterruptedRequests.InFlight request =
        new InterruptedRequests.InFlight(unique, opcode, pid(), nodeId(), otherNodeId);
    pending.set(request);
    return request;
  }

  InterruptedRequests.@Nullable InFlight pending() {
    return pending.get();
  }

  /** Returns true for the one thread that must reply to the request. */
  boolean claimReply(InterruptedRequests.InFlight request) {
    return pending.compareAndSet(request, null);
  }

  /** The same request, in a buffer of its own. */
  Message copy() {
    Message copy =
        new Message(MemorySegment.ofArray(memory.asSlice(0, in.limit()).toArray(JAVA_BYTE)));
    copy.load(in.limit());
    return copy;
  }

  /** The name from {@link #dentry}; empty if the request has none. */
  BytePath lastName() {
    return lastName;
  }

  private long longAt(int offset) {
    return offset + Long.BYTES <= in.limit() ? in.getLong(offset) : 0;
  }

  /** Marks the request as interrupted, if its unique id is {@code target}. */
  boolean interrupt(long target) {
    boolean matches = unique == target;
    if (matches) {
      interruptedUnique = target;
    }
    return matches;
  }

  int opcode() {
    return in.getInt(4);
  }

  long unique() {
    return unique;
  }

  long nodeId() {
    return in.getLong(16);
  }

  /** The arguments that have not been decoded yet. */
  ByteBuffer body() {
    return in;
  }

  long u64() {
    return in.getLong();
  }

  int u32() {
    return in.getInt();
  }

  Message skip(int bytes) {
    in.position(in.position() + bytes);
    return this;
  }

  BytePath string() {
    return BytePath.readTerminated(in);
  }

  /** Decodes the next name, in the directory that the request is addressed to. */
  FileSystem.Dentry dentry() {
    lastName = string();
    return new FileSystem.Dentry(nodeId(), lastName);
  }

  MemorySegment data(int length) {
    return memory.asSlice(0, in.limit()).asSlice(in.position(), length);
  }

  @Override
  public int uid() {
    return in.getInt(24);
  }

  @Override
  public int gid() {
    return in.getInt(28);
  }

  @Override
  public int pid() {
    return in.getInt(32);
  }

  @Override
  public boolean interrupted() {
    return interruptedUnique == unique;
  }

  /**
   * Once another thread has replied in the worker's place, the caller is gone from {@code /proc}.
   */
  @Override
  public boolean isKilled() {
    return interrupted() && (pending.get() == null || ProcessStatus.isDying(pid()));
  }

  @Override
  public long id() {
    return unique & ~RESENT;
  }

  @Override
  public boolean isResent() {
    return (unique & RESENT) != 0;
  }

  @Override
  public void journal(long... values) {
    if (slot != null) {
      slot.record(id(), values);
    }
  }

  @Override
  public List<Long> previousRecord() {
    return previousRecord;
  }
}
