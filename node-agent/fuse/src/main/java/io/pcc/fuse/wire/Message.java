package io.pcc.fuse.wire;

import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.BytePath;
import java.lang.foreign.MemorySegment;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The request that a worker has in hand, decoded in place. One is reused for all its requests. */
final class Message implements Request {
  private static final int HEADER_BYTES = 40;
  private static final long RESENT = 1L << 63;

  private final MemorySegment memory;
  private final ByteBuffer in;

  // Another worker reads and writes these when an interrupt arrives.
  private volatile long unique;
  private volatile long interruptedUnique = -1;

  private Journal.@Nullable Slot slot;
  private List<Long> earlierNote = List.of();

  Message(MemorySegment memory) {
    this.memory = memory;
    this.in = memory.asByteBuffer().order(ByteOrder.nativeOrder());
  }

  /** Starts on the request that was just read into the memory. */
  void load(int length) {
    in.clear().limit(length).position(HEADER_BYTES);
    unique = in.getLong(8);
  }

  /** Its notes go to this slot, which holds the earlier agent's if it is {@code resumed}. */
  void noteIn(Journal.Slot given, boolean resumed) {
    slot = given;
    earlierNote = resumed ? given.facts() : List.of();
  }

  /** Marks the request as interrupted, if it is the one with this number. */
  boolean interrupt(long target) {
    boolean mine = unique == target;
    if (mine) {
      interruptedUnique = target;
    }
    return mine;
  }

  int opcode() {
    return in.getInt(4);
  }

  long unique() {
    return unique;
  }

  long node() {
    return in.getLong(16);
  }

  /** The arguments that have not been taken yet. */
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

  /** The next name, in the directory that the request is addressed to. */
  FileSystem.Place place() {
    return new FileSystem.Place(node(), string());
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

  @Override
  public long number() {
    return unique & ~RESENT;
  }

  @Override
  public boolean isResent() {
    return (unique & RESENT) != 0;
  }

  @Override
  public void note(long... facts) {
    if (slot != null) {
      slot.note(number(), facts);
    }
  }

  @Override
  public List<Long> earlierNote() {
    return earlierNote;
  }
}
