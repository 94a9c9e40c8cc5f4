package io.pcc.cache.offline;

import static io.pcc.fuse.sys.Errno.EHOSTDOWN;
import static io.pcc.fuse.sys.Errno.ENODATA;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.EOPNOTSUPP;
import static io.pcc.fuse.sys.Posix.S_IROTH;

import io.pcc.cache.node.Located;
import io.pcc.cache.node.Locator;
import io.pcc.cache.node.Node;
import io.pcc.cache.origin.Detours;
import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Observation;
import io.pcc.cache.origin.Pulse;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Catalog;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileSystemStat;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** The metadata cache of an offline mount. */
public final class Remembering implements Offline {
  private static final BytePath ACL = BytePath.of("system.posix_acl_access");
  private static final String LINK = "link";
  private static final String ROOT_MAY_READ = "root";
  private static final byte[] ABSENT = {};

  private final Catalog catalog;
  private final Fallback fallback;
  private final Locator locator;
  private final OfflineListings listings;
  private volatile FileSystemStat totals = new FileSystemStat(Blocks.PAGE, 0, 0, 0, 0, 0, 255);

  public Remembering(
      Catalog catalog, Pulse pulse, Locator locator, Detours detours, Counters counters) {
    this.catalog = catalog;
    this.locator = locator;
    fallback = new Fallback(pulse, counters);
    listings = new OfflineListings(catalog, fallback, locator, detours);
  }

  @Override
  public Observation lookUp(Node.Name name, Credentials.Call<Observation> origin)
      throws ErrnoException {
    FileId directory = name.directory().id();
    return fallback.ask(
        () -> {
          try {
            Observation observed = origin.call();
            catalog.putName(directory, name.name(), observed.id());
            return observed;
          } catch (ErrnoException e) {
            if (e.is(ENOENT)) {
              catalog.putName(directory, name.name(), null);
            }
            throw e;
          }
        },
        () -> {
          Optional<FileId> file = catalog.name(directory, name.name());
          if (file == null ? listings.lacks(directory, name.name()) : file.isEmpty()) {
            throw new ErrnoException(ENOENT);
          }
          return file == null
              ? null
              : asLastSeen(file.orElseThrow(), catalog.stat(file.orElseThrow()));
        });
  }

  @Override
  public Observation observe(Node node, Credentials.Call<Observation> origin)
      throws ErrnoException {
    return fallback.ask(
        origin,
        () -> {
          Observation last = node.known().last();
          return asLastSeen(node.id(), last != null ? last.stat() : catalog.stat(node.id()));
        });
  }

  @Override
  public void saw(Observation observed) {
    catalog.putStat(observed.id(), observed.stat());
  }

  @Override
  public byte[] publicXattr(Node node, BytePath name, Credentials.Call<byte[]> origin)
      throws ErrnoException {
    Observation seen = node.known().last();
    byte[] value =
        fallback.ask(
            () -> noted(seen, name, origin),
            () -> {
              byte[] known = seen == null ? null : catalog.fact(seen, name.text());
              // Only the ACL matters on a mount that is read-only and nosuid.
              return known != null || name.equals(ACL) ? known : ABSENT;
            });
    if (value.length == 0) {
      throw new ErrnoException(ENODATA);
    }
    return value;
  }

  @Override
  public <T> T orFail(Credentials.Call<T> origin) throws ErrnoException {
    return fallback.ask(
        origin,
        () -> {
          throw new ErrnoException(EHOSTDOWN);
        });
  }

  @Override
  public BytePath readLink(Node node, Credentials.Call<BytePath> origin) throws ErrnoException {
    Observation seen = node.known().last();
    if (seen == null) {
      return origin.call();
    }
    return BytePath.of(
        fallback.ask(
            () -> {
              byte[] target = origin.call().bytes();
              catalog.putFact(seen, LINK, target);
              return target;
            },
            () -> catalog.fact(seen, LINK)));
  }

  @Override
  public FileSystemStat statFileSystem(Credentials.Call<FileSystemStat> origin)
      throws ErrnoException {
    FileSystemStat now = fallback.ask(origin, () -> totals);
    totals = now;
    return now;
  }

  /** Another user may open the file next, and the kernel will then need every ACL on the path. */
  @Override
  public void opened(Node node, Descriptor file, Observation observed, Credentials who) {
    if (who.uid() == 0) {
      catalog.putFact(observed, ROOT_MAY_READ, ABSENT);
    }
    try {
      noteAcl(observed, file, who);
      for (List<Node.Name> names = node.names();
          !names.isEmpty();
          names = names.getFirst().directory().names()) {
        Node directory = names.getFirst().directory();
        Observation last = directory.known().last();
        if (last == null || catalog.fact(last, ACL.text()) == null) {
          try (Located located = locator.locate(directory, who)) {
            saw(located.observed());
            noteAcl(located.observed(), located.file(), who);
          }
        }
      }
    } catch (ErrnoException e) {
      // An ACL that isn't cached has to wait for the origin.
    }
  }

  /** The kernel has checked the mode and the ACL, but not for root, whom the origin may squash. */
  @Override
  public boolean standsIn(Node node, Credentials who, Credentials.Action origin)
      throws ErrnoException {
    Observation seen = node.known().last();
    return fallback.ask(
        () -> {
          origin.run();
          return false;
        },
        () -> mayRead(seen, who) ? true : null);
  }

  private boolean mayRead(@Nullable Observation seen, Credentials who) {
    return seen != null
        && (who.uid() != 0
            || (seen.stat().mode() & S_IROTH) != 0
            || catalog.fact(seen, ROOT_MAY_READ) != null);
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
    catalog.flush();
  }

  @Override
  public void close() {
    catalog.close();
  }

  private void noteAcl(Observation observed, Descriptor file, Credentials who)
      throws ErrnoException {
    if (catalog.fact(observed, ACL.text()) == null) {
      noted(observed, ACL, () -> who.call(() -> Metadata.getXattr(file, ACL)));
    }
  }

  private byte[] noted(@Nullable Observation seen, BytePath name, Credentials.Call<byte[]> origin)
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
    if (seen != null) {
      catalog.putFact(seen, name.text(), value);
    }
    return value;
  }

  private static @Nullable Observation asLastSeen(FileId file, @Nullable Stat stat) {
    return stat == null ? null : new Observation(file, stat, System.nanoTime(), true);
  }
}
