package io.pcc.cache.offline;

import static io.pcc.fuse.sys.Errno.EHOSTDOWN;
import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Posix.S_IROTH;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.OriginFile;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginMonitor;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.MetadataStore;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.time.Clock;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** The metadata cache of an offline mount. */
public final class OfflineMetadataCache implements Offline {
  private static final BytePath ACL = BytePath.of("system.posix_acl_access");
  private static final String LINK = "link";
  private static final String ROOT_MAY_READ = "root";
  private static final byte[] ABSENT = {};

  private final MetadataStore metadataStore;
  private final Clock clock;
  private final Fallback fallback;
  private final OfflineListings listings;
  private volatile FileSystemStat totals = new FileSystemStat(Blocks.PAGE, 0, 0, 0, 0, 0, 255);

  public OfflineMetadataCache(
      MetadataStore metadataStore,
      OriginMonitor originMonitor,
      Origin origin,
      Counters counters,
      Clock clock) {
    this.metadataStore = metadataStore;
    this.clock = clock;
    fallback = new Fallback(originMonitor, counters, clock);
    listings = new OfflineListings(metadataStore, fallback, origin, clock);
  }

  @Override
  public OriginStat lookUp(Inode.Name name, Credentials.Call<OriginStat> origin)
      throws ErrnoException {
    FileId directory = name.directory().id();
    return fallback.call(
        () -> {
          try {
            OriginStat observed = origin.call();
            metadataStore.putName(directory, name.name(), observed.id());
            return observed;
          } catch (ErrnoException e) {
            if (e.is(ENOENT)) {
              metadataStore.putName(directory, name.name(), null);
            }
            throw e;
          }
        },
        () -> {
          Optional<FileId> file = metadataStore.name(directory, name.name());
          if (file == null ? listings.lacks(directory, name.name()) : file.isEmpty()) {
            throw new ErrnoException(ENOENT);
          }
          return file == null
              ? null
              : fromCachedStat(file.orElseThrow(), metadataStore.stat(file.orElseThrow()));
        });
  }

  @Override
  public OriginStat observe(Inode inode, Credentials.Call<OriginStat> origin)
      throws ErrnoException {
    return fallback.call(
        origin,
        () -> {
          OriginStat last = inode.attributeCache().last();
          return fromCachedStat(
              inode.id(), last != null ? last.stat() : metadataStore.stat(inode.id()));
        });
  }

  @Override
  public void update(OriginStat observed) {
    metadataStore.putStat(observed.id(), observed.stat());
  }

  @Override
  public byte[] publicXattr(Inode inode, BytePath name, Credentials.Call<byte[]> origin)
      throws ErrnoException {
    OriginStat latest = inode.attributeCache().last();
    byte[] value =
        fallback.call(
            () -> getAndCacheXattr(latest, name, origin),
            () -> {
              byte[] cached = latest == null ? null : metadataStore.property(latest, name.text());
              // Only the ACL matters on a mount that is read-only and nosuid.
              return cached != null || name.equals(ACL) ? cached : ABSENT;
            });
    if (value.length == 0) {
      throw new ErrnoException(ENODATA);
    }
    return value;
  }

  @Override
  public <T> T orFail(Credentials.Call<T> origin) throws ErrnoException {
    return fallback.call(
        origin,
        () -> {
          throw new ErrnoException(EHOSTDOWN);
        });
  }

  @Override
  public BytePath readLink(Inode inode, Credentials.Call<BytePath> origin) throws ErrnoException {
    OriginStat latest = inode.attributeCache().last();
    if (latest == null) {
      return origin.call();
    }
    return BytePath.of(
        fallback.call(
            () -> {
              byte[] target = origin.call().bytes();
              metadataStore.putProperty(latest, LINK, target);
              return target;
            },
            () -> metadataStore.property(latest, LINK)));
  }

  @Override
  public FileSystemStat statFileSystem(Credentials.Call<FileSystemStat> origin)
      throws ErrnoException {
    FileSystemStat now = fallback.call(origin, () -> totals);
    totals = now;
    return now;
  }

  /** Another user may open the file next, and the kernel will then need every ACL on the path. */
  @Override
  public void opened(Inode inode, Descriptor file, OriginStat observed, Credentials caller) {
    if (caller.uid() == 0) {
      metadataStore.putProperty(observed, ROOT_MAY_READ, ABSENT);
    }
    try {
      cacheAcl(observed, file, caller);
      for (List<Inode.Name> names = inode.names();
          !names.isEmpty();
          names = names.getFirst().directory().names()) {
        Inode directory = names.getFirst().directory();
        OriginStat last = directory.attributeCache().last();
        if (last == null || metadataStore.property(last, ACL.text()) == null) {
          try (OriginFile originFile = directory.locate(caller)) {
            update(originFile.observed());
            cacheAcl(originFile.observed(), originFile.file(), caller);
          }
        }
      }
    } catch (ErrnoException e) {
      // An ACL that isn't cached has to wait for the origin.
    }
  }

  /** The kernel has checked the mode and the ACL, but not for root, whom the origin may squash. */
  @Override
  public boolean mayServeOffline(Inode inode, Credentials caller, Credentials.Action origin)
      throws ErrnoException {
    OriginStat latest = inode.attributeCache().last();
    return fallback.call(
        () -> {
          origin.run();
          return false;
        },
        () -> mayRead(latest, caller) ? true : null);
  }

  private boolean mayRead(@Nullable OriginStat latest, Credentials caller) {
    return latest != null
        && (caller.uid() != 0
            || (latest.stat().mode() & S_IROTH) != 0
            || metadataStore.property(latest, ROOT_MAY_READ) != null);
  }

  @Override
  public void withoutWaiting(Runnable work) {
    Fallback.withoutWaiting(work);
  }

  @Override
  public OfflineListings listings() {
    return listings;
  }

  @Override
  public void flush() {
    metadataStore.flush();
  }

  @Override
  public void close() {
    metadataStore.close();
  }

  private void cacheAcl(OriginStat observed, Descriptor file, Credentials caller)
      throws ErrnoException {
    if (metadataStore.property(observed, ACL.text()) == null) {
      getAndCacheXattr(observed, ACL, () -> caller.call(() -> Metadata.getXattr(file, ACL)));
    }
  }

  private byte[] getAndCacheXattr(
      @Nullable OriginStat latest, BytePath name, Credentials.Call<byte[]> origin)
      throws ErrnoException {
    byte[] value;
    try {
      value = origin.call();
    } catch (ErrnoException e) {
      if (!e.is(ENODATA, EOPNOTSUPP)) {
        throw e;
      }
      value = ABSENT;
    }
    if (latest != null) {
      metadataStore.putProperty(latest, name.text(), value);
    }
    return value;
  }

  private @Nullable OriginStat fromCachedStat(FileId file, @Nullable Stat stat) {
    return stat == null ? null : new OriginStat(file, stat, clock.nanoTime(), true);
  }
}
