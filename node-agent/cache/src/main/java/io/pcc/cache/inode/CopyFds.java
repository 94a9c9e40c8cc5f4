package io.pcc.cache.inode;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;

import io.pcc.cache.store.Copy;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import org.jspecify.annotations.Nullable;

/** What this process and the kernel have open on one copy. Requires the inode's lock. */
public final class CopyFds {
  private @Nullable Descriptor reader;
  private @Nullable Descriptor writer;
  private @Nullable Descriptor checksums;
  private int backingId;
  private boolean mayBeMapped;

  /** The caller closes the fd. */
  public Descriptor reader(Copy copy) throws ErrnoException {
    if (reader == null) {
      reader = copy.open(O_RDONLY);
    }
    return reader.retain();
  }

  /** The caller closes the fd. */
  public Descriptor writer(Copy copy) throws ErrnoException {
    if (writer == null) {
      writer = copy.open(O_RDWR);
    }
    return writer.retain();
  }

  /** Returns null if the copy has no checksums. The caller closes the fd. */
  public @Nullable Descriptor checksums(Copy copy) {
    if (checksums == null) {
      checksums = copy.disk().checksums().open(copy);
    }
    return checksums == null ? null : checksums.retain();
  }

  /** Registers the copy read-only, so that only the programs' own opens count as writers. */
  int backingId(Copy copy, Kernel kernel) throws ErrnoException {
    if (backingId == 0) {
      try (Descriptor file = copy.open(O_RDONLY)) {
        backingId = kernel.registerBacking(file);
      }
    }
    mayBeMapped = true;
    return backingId;
  }

  /**
   * Whether a program still maps the copy; a mapping outlives its handle. Call only when no handle
   * uses passthrough: this unregisters the backing id, and an inode's open handles must all share
   * one id.
   */
  boolean isMapped(Copy copy, Kernel kernel) {
    if (mayBeMapped) {
      close(kernel);
      try (Descriptor file = copy.open(O_RDONLY)) {
        mayBeMapped = FileLocks.hasOtherUsers(file);
      } catch (ErrnoException e) {
        mayBeMapped = false;
      }
    }
    return mayBeMapped;
  }

  /** Programs may still map the copy through an earlier process's mount. */
  public void assumeMapped() {
    mayBeMapped = true;
  }

  /** Adopts the id that an earlier agent registered, and that its handles use. */
  public void inheritBacking(int id) {
    backingId = id;
    mayBeMapped = true;
  }

  public void closeWriter() {
    if (writer != null) {
      writer.close();
      writer = null;
    }
  }

  public void closeDescriptors() {
    closeWriter();
    if (checksums != null) {
      checksums.close();
      checksums = null;
    }
    if (reader != null) {
      reader.close();
      reader = null;
    }
  }

  void close(Kernel kernel) {
    closeDescriptors();
    if (backingId != 0) {
      kernel.unregisterBacking(backingId);
      backingId = 0;
    }
  }
}
