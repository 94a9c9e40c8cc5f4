package io.pcc.objects.tree;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.Stat;
import io.pcc.objects.store.Found;
import io.pcc.objects.store.Notices;
import io.pcc.objects.store.Retries;
import io.pcc.objects.store.Store;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Lists a directory, holding one of the server's pages at a time. An offset counts entries, so a new agent can resume where the previous one stopped. */
final class PagedListing implements RemoteFile.Listing {
  /** A page may be larger than the {@link Names}, so its entries are cached in batches. */
  private static final int AT_ONCE = 1024;

  private final Directory directory;
  private Store.@Nullable Pages pages;
  private List<Store.Listed> page = List.of();
  private long pageStart;
  private long askedAt;
  private long answeredAt;

  PagedListing(Directory directory) {
    this.directory = directory;
  }

  @Override
  public List<DirectoryReader.Item> from(long offset) throws ErrnoException {
    if (pages == null || offset == 0 || offset < pageStart) {
      pages = directory.server().store().list(directory.prefix());
      page = List.of();
      pageStart = 0;
    }
    while (offset >= pageStart + page.size()) {
      Retries.stopIfUnwanted();
      if (!turn(pages)) {
        return List.of();
      }
    }
    List<DirectoryReader.Item> items = new ArrayList<>();
    long end = Math.min(pageStart + page.size(), offset + AT_ONCE);
    for (long at = Math.max(0, offset); at < end; at++) {
      items.add(itemOf(page.get((int) (at - pageStart)), at + 1));
    }
    return items;
  }

  /** Returns false at the end. */
  private boolean turn(Store.Pages open) throws ErrnoException {
    long start = System.nanoTime();
    List<Store.Listed> next =
        directory.server().<@Nullable List<Store.Listed>>call(directory.prefix(), open::next);
    if (next == null) {
      return false;
    }
    askedAt = start;
    answeredAt = System.nanoTime();
    pageStart += page.size();
    page = new ArrayList<>();
    if (pageStart == 0) {
      page.add(new Store.Listed(".", Found.Bare.DIRECTORY));
      page.add(new Store.Listed("..", Found.Bare.DIRECTORY));
    }
    for (Store.Listed entry : next) {
      if (Directory.isFileName(BytePath.of(entry.name()))) {
        page.add(entry);
      } else {
        directory
            .server()
            .notices()
            .note(
                Notices.Kind.SKIPPED,
                directory.prefix()
                    + entry.name()
                    + (entry.found() == Found.Bare.DIRECTORY ? "/" : ""),
                "skipped, like every key with a part that can't be a file name: one that is"
                    + " empty, '.' or '..', holds NUL, or is longer than 255 bytes");
      }
    }
    return true;
  }

  private DirectoryReader.Item itemOf(Store.Listed entry, long next) {
    BytePath name = BytePath.of(entry.name());
    String key = directory.prefix() + entry.name();
    if (name.isDots()) {
      String own = directory.key();
      key = name.equals(BytePath.DOT) ? own : own.substring(0, Math.max(0, own.lastIndexOf('/')));
    } else if (entry.found() == Found.Bare.FILE) {
      directory.names().exists(key, askedAt);
    } else {
      var _ = directory.names().learn(key, new Names.Answer(entry.found(), askedAt, answeredAt));
    }
    Stat stat = Identities.statOf(Identities.of(key, entry.found()), entry.found());
    return new DirectoryReader.Item(name, stat.inode(), stat.type(), next);
  }
}
