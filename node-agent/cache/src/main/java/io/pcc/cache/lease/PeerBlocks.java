package io.pcc.cache.lease;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;

/**
 * Reads blocks from peers. Each 1 MiB block has one home, the only node that fetches it from the
 * origin.
 */
public interface PeerBlocks {
  PeerBlocks NONE =
      new PeerBlocks() {
        @Override
        public boolean isHome(FileId file, long block) {
          return true;
        }

        @Override
        public boolean read(VersionedFile file, long offset, MemorySegment into) {
          return false;
        }
      };

  /** One version of a file. The path serves only to locate the file. */
  record VersionedFile(FileId id, BytePath path, Version version) {}

  /** Serves peers' reads. May block. */
  interface BlockServer {
    /**
     * Fills the whole buffer, from within one block. Never forwards the read to another node.
     *
     * @throws ErrnoException ESTALE if this node sees another version of the file
     */
    void read(VersionedFile file, long offset, MemorySegment into) throws ErrnoException;
  }

  /** Whether this node is the block's home. Never blocks. */
  boolean isHome(FileId file, long block);

  /**
   * Fills the whole buffer, from within one block, from that block's home.
   *
   * @return false if the caller must read from the origin: this node is the home, or the home is
   *     slow, dead, or refuses
   */
  boolean read(VersionedFile file, long offset, MemorySegment into);
}
