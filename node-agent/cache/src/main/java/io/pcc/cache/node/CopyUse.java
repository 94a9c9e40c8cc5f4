package io.pcc.cache.node;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;

import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import org.jspecify.annotations.Nullable;

/** What this process and the kernel have open on one copy. It needs the node's lock. */
public final class CopyUse {
  private @Nullable Descriptor reader;
  private @Nullable Descriptor writer;
  private @Nullable Descriptor checksums;
  private int backingId;
  private boolean mayBeMapped;

  /** A descriptor that the caller closes. */
  public Descriptor reader(Store store, Copy copy) throws ErrnoException {
    if (reader == null) {
      reader = store.open(copy, O_RDONLY);
    }
    return reader.retain();
  }

  /** A descriptor that the caller closes. */
  public Descriptor writer(Store store, Copy copy) throws ErrnoException {
    if (writer == null) {
      writer = store.open(copy, O_RDWR);
    }
    return writer.retain();
  }

  /** A descriptor that the caller closes, or null if the copy has none. */
  public @Nullable Descriptor checksums(Copy copy) {
    if (checksums == null) {
      checksums = copy.disk().checksums().open(copy);
    }
    return checksums == null ? null : checksums.retain();
  }

  /** Registers the copy read-only, so that only the programs' own opens count as writers. */
  public int backingId(Store store, Copy copy, Kernel kernel) throws ErrnoException {
    if (backingId == 0) {
      try (Descriptor file = store.open(copy, O_RDONLY)) {
        backingId = kernel.registerBacking(file);
      }
    }
    mayBeMapped = true;
    return backingId;
  }

  /**
   * Whether a program still maps the copy, which outlasts its handle. Call it only when no handle
   * has passthrough: it gives up the backing id, and a node's open handles must all share one.
   */
  public boolean isMapped(Store store, Copy copy, Kernel kernel) {
    if (mayBeMapped) {
      close(kernel);
      try (Descriptor file = store.open(copy, O_RDONLY)) {
        mayBeMapped = FileLocks.hasOtherUsers(file);
      } catch (ErrnoException e) {
        mayBeMapped = false;
      }
    }
    return mayBeMapped;
  }

  /** Programs may still have the copy from an earlier process's mount. */
  public void assumeMapped() {
    mayBeMapped = true;
  }

  /** The id that an earlier agent registered, and that its handles have. */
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

  public void close(Kernel kernel) {
    closeDescriptors();
    if (backingId != 0) {
      kernel.unregisterBacking(backingId);
      backingId = 0;
    }
  }
}
