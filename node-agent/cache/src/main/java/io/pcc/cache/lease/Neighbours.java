package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;

/**
 * The nodes that share their blocks. Each block of 1 MiB has one home, which alone asks the origin
 * for it.
 */
public interface Neighbours {
  Neighbours NONE =
      new Neighbours() {
        @Override
        public boolean isHome(FileId file, long block) {
          return true;
        }

        @Override
        public boolean read(Edition file, long offset, MemorySegment into) {
          return false;
        }
      };

  /** One version of a file. The path is only the way to it. */
  record Edition(FileId id, BytePath path, Version version) {}

  /** Answers the other nodes. It may block. */
  interface Host {
    /**
     * Fills all of the room, which lies within one block. It asks no further node for data.
     *
     * @throws ErrnoException ESTALE if this node sees another version of the file
     */
    void read(Edition file, long offset, MemorySegment into) throws ErrnoException;
  }

  /** Whether this node is the block's home. It never blocks. */
  boolean isHome(FileId file, long block);

  /**
   * Fills all of the room, which lies within one block, from that block's home.
   *
   * @return false if the origin must be asked: this node is the home, or the home is slow, dead, or
   *     refuses
   */
  boolean read(Edition file, long offset, MemorySegment into);
}
