package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.ENAMETOOLONG;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.Stat;
import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectVersion;
import java.util.UUID;

/** The keys that begin with one path. The root directory's key is empty. */
record Directory(
    RetryingStore retryingStore,
    LookupCache lookupCache,
    RangeReader reader,
    String key,
    long validatedAt)
    implements RemoteFile {
  private static final int NAME_MAX = 255;

  static boolean isFileName(BytePath name) {
    String text = name.text();
    return !name.isEmpty()
        && !name.isDotOrDotDot()
        && name.length() <= NAME_MAX
        && text.indexOf('/') < 0
        && text.indexOf('\0') < 0;
  }

  /** The prefix of the keys in this directory. */
  String prefix() {
    return key.isEmpty() ? "" : key + "/";
  }

  @Override
  public UUID identity() {
    return ObjectIds.of(key, LookupResult.Kind.DIRECTORY);
  }

  @Override
  public Stat stat() {
    return ObjectIds.statOf(identity(), LookupResult.Kind.DIRECTORY);
  }

  @Override
  public RemoteFile open(BytePath name) throws ErrnoException {
    if (!isFileName(name)) {
      throw new ErrnoException(name.length() > NAME_MAX ? ENAMETOOLONG : ENOENT);
    }
    String child = prefix() + name.text();
    LookupCache.CachedLookup lookup = lookupCache.find(child);
    if (lookup.result() instanceof ObjectVersion version) {
      return new ObjectFile(reader, child, version, lookup.requestedAt());
    }
    if (lookup.result() == LookupResult.Kind.DIRECTORY) {
      return new Directory(retryingStore, lookupCache, reader, child, lookup.requestedAt());
    }
    throw new ErrnoException(ENOENT);
  }

  @Override
  public boolean isCached(BytePath name) {
    return lookupCache.getIfFresh(prefix() + name.text()) != null;
  }

  @Override
  public Listing list() {
    return new PagedListing(this);
  }
}
