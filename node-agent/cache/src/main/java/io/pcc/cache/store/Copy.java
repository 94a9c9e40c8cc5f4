package io.pcc.cache.store;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import java.lang.ref.Reference;
import java.util.BitSet;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * One file's copy. Only the {@link Store} changes it, and only under the lock of the file's node.
 */
public final class Copy {
  /** The directory that holds it, which is what a later process believes. */
  enum Area {
    /** Not to be trusted after this process ends. */
    PARTIAL,
    CLEAN,
    DIRTY
  }

  FileId id;
  Area area;
  BytePath file;
  Version base;
  Attachment attachment = Attachment.READ_ONLY;
  Tenancy tenancy = Tenancy.NONE;
  long diskBytes;
  boolean complete;
  boolean restoring;
  boolean doomed;
  boolean forfeited;
  @Nullable Destination destination;
  @Nullable BitSet suspect;

  /** The encoded hashes of the base if they are few, or else the hash of the file that has them. */
  byte @Nullable [] inlineHashes;

  @Nullable Hash hashesDigest;

  /** Its share of the totals while the index doesn't count it. */
  Usage unindexed = Usage.NONE;

  boolean indexed;

  /** The number of its node, by which the next agent finds it in {@code partial/}. */
  long owner;

  /** The other disk that notes it, while it is dirty. */
  @Nullable Disk markedOn;

  /** The hashes as they were last decoded. */
  @Nullable Reference<BlockHashes> decodedHashes;

  /** Null once it is complete. */
  @Nullable Coverage coverage;

  /** The hash of the stored map of its ranges. */
  @Nullable Hash rangesDigest;

  boolean reserved;
  final AtomicInteger sheds = new AtomicInteger();

  private @Nullable Disk disk;

  Copy(FileId id, Area area, BytePath file, Version base) {
    this.id = id;
    this.area = area;
    this.file = file;
    this.base = base;
  }

  Copy on(Disk own) {
    disk = own;
    return this;
  }

  public Disk disk() {
    return requireNonNull(disk);
  }

  public Health health() {
    return disk().health();
  }

  /** Whether it should hold exactly its base, as far as it has been fetched. */
  public boolean isCheckable() {
    return !isDirty() && !doomed && !base.equals(Version.NONE);
  }

  public void giveTo(long node) {
    owner = node;
  }

  public FileId id() {
    return id;
  }

  /** The version at the origin that the copy was taken from, or last restored to. */
  public Version base() {
    return base;
  }

  public Attachment attachment() {
    return attachment;
  }

  public String tenant() {
    return tenancy.tenant();
  }

  public boolean isComplete() {
    return complete;
  }

  /** What it holds; null if it is complete. */
  public @Nullable Coverage coverage() {
    return coverage;
  }

  /** Whether it is incomplete, and takes only the room of the ranges that have been asked for. */
  public boolean isPartial() {
    return coverage != null && !reserved;
  }

  /**
   * How often a part of it has been evicted. What was read across a change of this may be a hole.
   * It needs no lock.
   */
  public int sheds() {
    return sheds.get();
  }

  public boolean isDirty() {
    return destination != null;
  }

  /** Only for a dirty copy. */
  public Destination destination() {
    return requireNonNull(destination);
  }

  /** Whether a restore has begun and not finished, so that the origin may hold a part of it. */
  public boolean isRestoring() {
    return restoring;
  }

  /**
   * Whether its file was deleted while open. It lasts as long as its node, and is never restored.
   */
  public boolean isDoomed() {
    return doomed;
  }

  /** Whether it was dirty when an administrator released this node. It may overwrite nothing. */
  public boolean isForfeited() {
    return forfeited;
  }

  /** Whether it is complete and clean, and a later process would find it. */
  public boolean isSealed() {
    return area == Area.CLEAN && complete;
  }

  /** Whether it is complete and clean, but a later process would not find it yet. */
  public boolean needsSealing() {
    return area == Area.PARTIAL && complete && !doomed && !base.equals(Version.NONE);
  }

  /** The blocks that were last seen at the origin before its version had settled, if any. */
  public @Nullable BitSet suspect() {
    return suspect;
  }
}
