package io.pcc.cache.store;

import static java.util.Objects.requireNonNull;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import java.lang.ref.Reference;
import java.util.BitSet;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/** One file's copy. Only the {@link Store} changes it, and only under the inode's lock. */
public final class Copy {
  /** The directory that holds the copy, which tells a later process its state. */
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
  boolean unlinked;
  boolean forfeited;
  @Nullable Destination destination;
  @Nullable BitSet racyBlocks;

  /**
   * The base's encoded hashes if they are few; otherwise {@code hashesDigest} is the hash of the
   * file that holds them.
   */
  byte @Nullable [] inlineHashes;

  @Nullable Hash hashesDigest;

  /** The copy's contribution to the totals while the index doesn't count it. */
  Usage unindexedUsage = Usage.NONE;

  boolean indexed;

  /** The inode's FUSE nodeid, by which the next agent finds the copy in {@code partial/}. */
  long nodeid;

  /** The other disk that holds the copy's dirty marker. */
  @Nullable Disk markerDisk;

  /** Caches the decoded hashes. */
  @Nullable Reference<BlockHashes> decodedHashes;

  /** Null once the copy is complete. */
  @Nullable Coverage coverage;

  /** The hash of the stored range map. */
  @Nullable Hash rangesDigest;

  boolean reserved;
  final AtomicInteger partialEvictions = new AtomicInteger();

  private @Nullable Disk disk;

  Copy(FileId id, Area area, BytePath file, Version base) {
    this.id = id;
    this.area = area;
    this.file = file;
    this.base = base;
  }

  Copy on(Disk newDisk) {
    disk = newDisk;
    return this;
  }

  public Disk disk() {
    return requireNonNull(disk);
  }

  public Health health() {
    return disk().health();
  }

  /** Whether the fetched parts of the copy should match its base exactly. */
  public boolean isCheckable() {
    return !isDirty() && !unlinked && !base.equals(Version.NONE);
  }

  public void setNodeid(long newNodeid) {
    nodeid = newNodeid;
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

  /** The cached ranges; null if the copy is complete. */
  public @Nullable Coverage coverage() {
    return coverage;
  }

  /** Whether the copy is incomplete, and has space only for the ranges that have been requested. */
  public boolean isPartial() {
    return coverage != null && !reserved;
  }

  /**
   * The number of partial evictions so far. Data read while this number changed may have come from
   * a hole. Requires no lock.
   */
  public int partialEvictions() {
    return partialEvictions.get();
  }

  public boolean isDirty() {
    return destination != null;
  }

  /** Only for a dirty copy. */
  public Destination destination() {
    return requireNonNull(destination);
  }

  /** Whether a restore has begun and not finished, so that the origin may hold part of the copy. */
  public boolean isRestoring() {
    return restoring;
  }

  /**
   * Whether the file was deleted while open. The copy lives as long as the inode, and is never
   * restored.
   */
  public boolean isUnlinked() {
    return unlinked;
  }

  /**
   * Whether the copy was dirty when an administrator released this node. It must not overwrite the
   * origin's file.
   */
  public boolean isForfeited() {
    return forfeited;
  }

  /** Whether the copy is complete and clean, and a later process would find it. */
  public boolean isCommitted() {
    return area == Area.CLEAN && complete;
  }

  /** Whether the copy is complete and clean, but a later process would not find it yet. */
  public boolean needsCommit() {
    return area == Area.PARTIAL && complete && !unlinked && !base.equals(Version.NONE);
  }

  /** The blocks that were last seen at the origin before its version had settled, if any. */
  public @Nullable BitSet racyBlocks() {
    return racyBlocks;
  }
}
