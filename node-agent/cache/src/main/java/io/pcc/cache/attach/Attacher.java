package io.pcc.cache.attach;

import static io.pcc.fuse.sys.Errno.EAGAIN;
import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.copy.CleanCopies;
import io.pcc.cache.eviction.Evictor;
import io.pcc.cache.eviction.SpaceRequest;
import io.pcc.cache.fetch.Fetch;
import io.pcc.cache.fetch.Fetcher;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginExecutor;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Copy;
import io.pcc.cache.store.Disk;
import io.pcc.cache.store.PartialCopies;
import io.pcc.cache.store.Range;
import io.pcc.cache.store.Tenancy;
import io.pcc.crds.rule.Fill;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.util.List;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Brings files into the cache, for reading or for writing, and takes them out again. Calls require
 * the inode's lock, unless they detach or say otherwise.
 */
public final class Attacher {
  /**
   * A file of up to this size arrives so quickly that it is fetched whole, and a writer waits for
   * it.
   */
  public static final long SMALL_BYTES = 32L * Blocks.SIZE;

  /** A wait to run, with the inode's lock released, before the next attempt. */
  public interface Wait {
    void run(BooleanSupplier cancelled) throws ErrnoException;
  }

  /** An inode's file at the origin, open for reading, and the caller that wants it. */
  public record AttachRequest(
      Inode inode,
      Descriptor source,
      OriginStat observed,
      Credentials caller,
      OpenContext openContext) {}

  private final OriginExecutor originExecutor;
  private final Evictor evictor;
  private final Fetcher fetcher;
  private final CleanCopies cleanCopies;
  private final WriteAttacher writeAttacher;
  private final Detacher detacher;

  public Attacher(
      Origin origin,
      Evictor evictor,
      Fetcher fetcher,
      CleanCopies cleanCopies,
      WriteBack writeBack) {
    this.evictor = evictor;
    this.fetcher = fetcher;
    this.cleanCopies = cleanCopies;
    originExecutor = origin.originExecutor();
    writeAttacher = new WriteAttacher(origin, this, writeBack);
    detacher = new Detacher(writeBack);
  }

  /**
   * Starts fetching the whole file, unless it is already cached or being fetched. A new copy of one
   * block is complete on return.
   *
   * @param required whether to override the eviction policy
   * @throws ErrnoException with the reason that the file stays at the origin
   */
  public void attach(AttachRequest request, boolean required) throws ErrnoException {
    Inode inode = request.inode;
    Copy copy = inode.fileData().copy();
    if (copy != null && !copy.isPartial()) {
      return;
    }
    long size =
        Math.min(
            copy != null ? copy.base().size() : request.observed.stat().size(), Long.MAX_VALUE / 4);
    long section = required || inode.isPinned() ? SpaceRequest.REQUIRED : SpaceRequest.WHOLE;
    boolean inline = copy == null && size <= Blocks.SIZE;
    requireFetchable(inode, inline);
    Range all = new Range(0, size);
    if (copy == null) {
      create(request, size, section, true);
    } else {
      reserveRest(inode, copy, all, section);
    }
    Fetch fetch = fetchOf(request, copy == null && size <= SMALL_BYTES, inline);
    request.openContext.markAttached();
    if (inline) {
      fetch.fetchAll();
      if (inode.fileData().copy() == null) {
        throw requireNonNull(fetch.failure());
      }
    } else {
      fetch.request(all);
      if (!request.openContext.isRateLimited()) {
        fetch.runAtFullSpeed();
      }
    }
  }

  /** Attaches for a reader, which falls back to the origin if the cache refuses. */
  public void tryAttach(AttachRequest request) {
    try {
      attach(request, false);
    } catch (ErrnoException refused) {
      // Promise 7: the read goes to the origin, and gets the error there if the origin caused it.
    }
  }

  /**
   * Reserves space for ranges that have not been requested yet, and that lie in one section. The
   * caller then awaits the inode's fetch.
   */
  public void attachRanges(AttachRequest request, long section, List<Range> ranges)
      throws ErrnoException {
    Inode inode = request.inode;
    requireFetchable(inode, false);
    long bytes = ranges.stream().mapToLong(Range::length).sum();
    Copy copy = inode.fileData().copy();
    if (copy == null) {
      create(request, bytes, section, false);
    } else {
      grow(inode, copy, bytes, section);
    }
    Fetch fetch = fetchOf(request, false, false);
    requireNonNull(inode.loadedCopy()).touchSection(ranges.getFirst().from());
    ranges.forEach(fetch::request);
  }

  /**
   * Whether a reader's open should fetch the file, so that even the first reader gets passthrough.
   */
  public boolean fetchesAtOpen(Inode inode, long size, Fill fill) {
    return size <= Blocks.SIZE
        && (fill.kind() != Fill.Kind.EXACT || size == 0)
        && (fill.kind() != Fill.Kind.BLOCKS || size <= fill.blockBytes())
        && fetcher.mayCache(inode.id(), 0);
  }

  /** The caller that paced this fetch has stopped requesting its blocks. Takes the inode's lock. */
  public void abandon(Inode inode, Fetch fetch) {
    try (var _ = inode.lock()) {
      if (fetch.equals(inode.fileData().fetch()) && fetch.isOnDemand()) {
        if (inode.handles().isEmpty()) {
          inode.fileData().dropCopy();
        } else {
          fetch.runAtFullSpeed();
        }
      }
    }
  }

  /**
   * Returns null once the inode's copy is dirty.
   *
   * @param file the file at the origin
   * @param discard whether the writer is about to truncate the file to zero
   * @throws ErrnoException with the reason that writes must go to the origin
   */
  public @Nullable Wait attachForWriting(
      Inode inode,
      Descriptor file,
      OriginStat observed,
      Credentials caller,
      boolean discard,
      OpenContext openContext)
      throws ErrnoException {
    return writeAttacher.attach(inode, file, observed, caller, discard, openContext);
  }

  /** Like {@link #attachForWriting}, for a deleted file. Its copy is never restored. */
  public @Nullable Wait attachDeleted(AttachRequest request) throws ErrnoException {
    return writeAttacher.attachDeleted(request);
  }

  /**
   * Restores and detaches a file. If the kernel holds its copy, the detach is deferred until the
   * last close.
   */
  public void detach(Inode inode, boolean keep) throws ErrnoException {
    detacher.detach(inode, keep);
  }

  /**
   * Restores a file and redirects its handles to the origin. The inode's lock blocks served writers
   * meanwhile.
   *
   * @return false if the copy has to stay: the kernel holds it, or it has the file's only data
   */
  public boolean tryDetach(Inode inode, boolean keep) throws ErrnoException {
    return detacher.tryDetach(inode, keep);
  }

  public boolean isDetachDeferred(Inode inode) {
    return detacher.isDeferred(inode);
  }

  /** Cancels a deferred detach, as when an attach arrives before it could finish. */
  public void cancelDetach(Inode inode) {
    detacher.cancel(inode);
  }

  /** Finishes the deferred detaches whose files have since been closed and restored. */
  public void finishDeferredDetaches() {
    detacher.finishDeferred();
  }

  /** See {@link Evictor#makeRoom}. */
  public void makeRoom(Copy copy, long bytes) {
    evictor.makeRoom(copy, bytes);
  }

  /** See {@link Evictor#requireFreeRoom}. */
  public void requireFreeRoom(String tenant, long bytes) throws ErrnoException {
    evictor.requireFreeRoom(tenant, bytes);
  }

  /** See {@link Evictor#hasHeadroom}. */
  public boolean hasHeadroom(Disk disk) {
    return evictor.hasHeadroom(disk);
  }

  /** See {@link Evictor#capacityFor}. */
  public long capacityFor(String tenant) {
    return evictor.capacityFor(tenant);
  }

  /** Gives the inode an empty copy, for a writer that replaces a file of this size. */
  Copy admitForWriter(
      Inode inode, long replacedSize, OpenContext openContext, Evictor.Allocator factory)
      throws ErrnoException {
    return admit(
        inode,
        new SpaceRequest(
            inode.id(),
            0,
            Math.max(replacedSize, evictor.expectedWriteSize()),
            openContext.requester().tenant(),
            SpaceRequest.REQUIRED),
        factory);
  }

  private void requireFetchable(Inode inode, boolean inline) throws ErrnoException {
    if (inode.fileData().hasWriters()) {
      throw new ErrnoException(EBUSY, "it is open for writing at the origin");
    }
    Fetch fetch = inode.fileData().fetch();
    ErrnoException failure = fetch == null ? null : fetch.failure();
    if (failure != null) {
      throw new ErrnoException(failure.errno(), failure.getMessage());
    }
    if (!inline && fetch == null && !fetcher.hasCapacity()) {
      throw new ErrnoException(EAGAIN, "too many files are being fetched");
    }
  }

  private void create(AttachRequest request, long bytes, long section, boolean whole)
      throws ErrnoException {
    Inode inode = request.inode;
    Tenancy tenancy = request.openContext.tenancy();
    admit(
        inode,
        new SpaceRequest(inode.id(), bytes, 0, tenancy.tenant(), section),
        disk -> {
          Copy copy = disk.create(inode.id(), inode.nodeId(), request.observed.version(), tenancy);
          PartialCopies.grow(copy, bytes);
          PartialCopies.reserve(copy, whole);
          return copy;
        });
  }

  /** Reserves the copy first, so that its own sections aren't evicted to make room. */
  private void reserveRest(Inode inode, Copy copy, Range all, long section) throws ErrnoException {
    PartialCopies.reserve(copy, true);
    try {
      Fetch fetch = inode.fileData().fetch();
      List<Range> rest =
          fetch != null ? fetch.unrequested(all) : requireNonNull(copy.coverage()).gaps(all);
      grow(inode, copy, rest.stream().mapToLong(Range::length).sum(), section);
    } catch (ErrnoException e) {
      PartialCopies.reserve(copy, false);
      throw e;
    }
  }

  private void grow(Inode inode, Copy copy, long bytes, long section) throws ErrnoException {
    evictor.admitMore(
        inode,
        new SpaceRequest(inode.id(), bytes, 0, copy.tenant(), section),
        _ -> {
          if (!copy.equals(inode.loadedCopy())) {
            throw new ErrnoException(EAGAIN, "it was evicted");
          }
          PartialCopies.grow(copy, bytes);
          return copy;
        });
  }

  /** Finds space for a copy, creates it, and gives it to the inode. */
  private Copy admit(Inode inode, SpaceRequest spaceRequest, Evictor.Allocator factory)
      throws ErrnoException {
    if (inode.isRetired()) {
      throw new ErrnoException(ESTALE);
    }
    Copy copy = evictor.admit(spaceRequest, factory);
    inode.fileData().setCopy(copy);

    return copy;
  }

  /** Returns the inode's fetch, starting one if there is none. */
  private Fetch fetchOf(AttachRequest request, boolean racy, boolean inline) throws ErrnoException {
    Inode inode = request.inode;
    Fetch running = inode.fileData().fetch();
    if (running != null) {
      return running;
    }
    Copy copy = requireNonNull(inode.fileData().copy());
    Stat stat = request.observed.stat();
    Fetch fetch;
    try {
      fetch =
          fetcher.newFetch(
              fetcher.inputOf(request.source, inode.id(), inode.path(), copy.base()),
              copy,
              stat.allocatedBytes() < stat.size(),
              new FetchCallbacks(request, originExecutor, cleanCopies),
              racy,
              request.openContext.isRateLimited());
    } catch (ErrnoException e) {
      copy.health().report(e);
      inode.fileData().dropCopy();
      throw e;
    }
    inode.fileData().setFetch(fetch);
    if (!inline) {
      fetcher.register(fetch, inode.ref()::close);
    }
    return fetch;
  }
}
