package io.pcc.objects.tree;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.Stat;
import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectStore;
import io.pcc.objects.store.OriginWarnings;
import io.pcc.objects.store.Retrier;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Lists a directory, holding one of the server's pages at a time. An offset counts entries, so a
 * new agent can resume where the previous one stopped.
 */
final class PagedListing implements RemoteFile.Listing {
  /** A page may be larger than the {@link LookupCache}, so its entries are cached in batches. */
  private static final int BATCH_SIZE = 1024;

  private final Directory directory;
  private ObjectStore.@Nullable Paginator paginator;
  private List<ObjectStore.ListEntry> page = List.of();
  private long pageStart;
  private long requestedAt;
  private long respondedAt;

  PagedListing(Directory directory) {
    this.directory = directory;
  }

  @Override
  public List<DirectoryReader.Dirent> from(long offset) throws ErrnoException {
    if (paginator == null || offset == 0 || offset < pageStart) {
      paginator = directory.retryingStore().delegate().list(directory.prefix());
      page = List.of();
      pageStart = 0;
    }
    while (offset >= pageStart + page.size()) {
      Retrier.throwIfCancelled();
      if (!fetchNextPage(paginator)) {
        return List.of();
      }
    }
    List<DirectoryReader.Dirent> dirents = new ArrayList<>();
    long end = Math.min(pageStart + page.size(), offset + BATCH_SIZE);
    for (long at = Math.max(0, offset); at < end; at++) {
      dirents.add(direntOf(page.get((int) (at - pageStart)), at + 1));
    }
    return dirents;
  }

  /** Returns false at the end. */
  private boolean fetchNextPage(ObjectStore.Paginator source) throws ErrnoException {
    long start = System.nanoTime();
    List<ObjectStore.ListEntry> next =
        directory
            .retryingStore()
            .<@Nullable List<ObjectStore.ListEntry>>call(directory.prefix(), source::next);
    if (next == null) {
      return false;
    }
    requestedAt = start;
    respondedAt = System.nanoTime();
    pageStart += page.size();
    page = new ArrayList<>();
    if (pageStart == 0) {
      page.add(new ObjectStore.ListEntry(".", LookupResult.Kind.DIRECTORY));
      page.add(new ObjectStore.ListEntry("..", LookupResult.Kind.DIRECTORY));
    }
    for (ObjectStore.ListEntry entry : next) {
      if (Directory.isFileName(BytePath.of(entry.name()))) {
        page.add(entry);
      } else {
        directory
            .retryingStore()
            .warnings()
            .add(
                OriginWarnings.Kind.SKIPPED,
                directory.prefix()
                    + entry.name()
                    + (entry.result() == LookupResult.Kind.DIRECTORY ? "/" : ""),
                "skipped, like every key with a part that can't be a file name: one that is"
                    + " empty, '.' or '..', holds NUL, or is longer than 255 bytes");
      }
    }
    return true;
  }

  private DirectoryReader.Dirent direntOf(ObjectStore.ListEntry entry, long next) {
    BytePath name = BytePath.of(entry.name());
    String key = directory.prefix() + entry.name();
    if (name.isDotOrDotDot()) {
      String directoryKey = directory.key();
      key =
          name.equals(BytePath.DOT)
              ? directoryKey
              : directoryKey.substring(0, Math.max(0, directoryKey.lastIndexOf('/')));
    } else if (entry.result() == LookupResult.Kind.FILE) {
      directory.lookupCache().onListed(key, requestedAt);
    } else {
      var _ =
          directory
              .lookupCache()
              .put(key, new LookupCache.CachedLookup(entry.result(), requestedAt, respondedAt));
    }
    Stat stat = ObjectIds.statOf(ObjectIds.of(key, entry.result()), entry.result());
    return new DirectoryReader.Dirent(name, stat.inode(), stat.type(), next);
  }
}
