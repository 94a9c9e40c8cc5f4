package io.pcc.cache.fs;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.cache.activity.CacheOutcome;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.copy.Copies;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.node.Content;
import io.pcc.cache.node.Node;
import io.pcc.cache.node.OpenFile;
import io.pcc.cache.origin.Link;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.report.Counter;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Store;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * The reads that the agent serves: from the copy as far as it has come, or else from the origin.
 */
public final class Reads {
  private final Origin origin;
  private final Store store;
  private final Copies copies;
  private final Revalidator revalidator;
  private final Attacher attacher;
  private final Handles handles;
  private final Link link;
  private final Kernel kernel;
  private final Counters counters;

  public Reads(
      Origin origin,
      Store store,
      Copies copies,
      Revalidator revalidator,
      Attacher attacher,
      Handles handles,
      Link link,
      Kernel kernel,
      Counters counters) {
    this.origin = origin;
    this.store = store;
    this.copies = copies;
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.handles = handles;
    this.link = link;
    this.kernel = kernel;
    this.counters = counters;
  }

  int read(OpenFile handle, long offset, MemorySegment into, BooleanSupplier gaveUp)
      throws ErrnoException {
    Node node = handle.node();
    Copy copy;
    Fetch fetch;
    Descriptor file;
    try (var _ = node.lock()) {
      Content content = node.content();
      if (content.isUnchecked()) {
        revalidator.withCopy(node, handle.opener());
      }
      attachIfWanted(handle);
      copy = content.attached();
      fetch = content.fetch();
      file = copy == null ? null : openCopy(node, copy);
    }
    if (fetch != null) {
      attacher.hurry(fetch);
    }
    try (file) {
      if (copy != null
          && file != null
          && (fetch == null || fetch.await(offset, into.byteSize(), gaveUp))) {
        try {
          int count = file.read(into, offset);
          counters.add(Counter.SERVED_FROM_CACHE_BYTES, count);
          handle
              .visit()
              .read(
                  fetch != null || handle.visit().hasAttached()
                      ? CacheOutcome.MISS
                      : CacheOutcome.HIT,
                  offset,
                  count);
          return count;
        } catch (ErrnoException e) {
          fallBack(node, copy, e);
        }
      }
    }
    try (Descriptor source = handles.originOf(handle)) {
      int count = link.read(source, into, offset);
      handle.visit().read(CacheOutcome.BYPASS, offset, count);
      return count;
    }
  }

  long seek(OpenFile handle, long offset, int whence) throws ErrnoException {
    Node node = handle.node();
    // Pages that a mapping has changed would look like holes until they are written back.
    if (node.handles().stream()
        .anyMatch(other -> !other.isPassthrough() && other.canMapForWriting())) {
      kernel.invalidatePages(node.number());
    }
    try (var _ = node.lock()) {
      if (node.content().isUnchecked()) {
        revalidator.withCopy(node, handle.opener());
      }
      Copy copy = node.content().attached();
      try (Descriptor file = copy != null && copy.isComplete() ? openCopy(node, copy) : null) {
        if (file != null) {
          return file.seek(offset, whence);
        }
      }
    }
    try (Descriptor source = handles.originOf(handle)) {
      return source.seek(offset, whence);
    }
  }

  private void attachIfWanted(OpenFile handle) throws ErrnoException {
    Node node = handle.node();
    Content content = node.content();
    if (!handle.wantsAttach() || content.hasWriters()) {
      return;
    }
    handle.wantAttach(false);
    if (content.copy() == null) {
      try (Descriptor source = handles.originOf(handle)) {
        Observation observed =
            revalidator.accept(node, origin.observe(source, node::path), handle.opener());
        attacher.tryAttach(node, source, observed, handle.opener(), handle.visit());
      }
    }
  }

  private @Nullable Descriptor openCopy(Node node, Copy copy) throws ErrnoException {
    try {
      return node.content().use().reader(store, copy);
    } catch (ErrnoException e) {
      fallBack(node, copy, e);
      return null;
    }
  }

  /** Promise 7. The origin doesn't have a dirty file's data, so there the error stands. */
  private void fallBack(Node node, Copy copy, ErrnoException e) throws ErrnoException {
    store.health().report(e);
    try (var _ = node.lock()) {
      if (copy.isDirty()) {
        throw e.is(ENOENT) ? new ErrnoException(EIO) : e;
      }
      if (copy.equals(node.loadedCopy()) && !copies.isHeldByKernel(node)) {
        copies.drop(node);
      }
    }
  }
}
