package io.pcc.objects.tree;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.RemoteTree;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.http.HttpStore;
import io.pcc.objects.s3.S3Store;
import io.pcc.objects.store.Notices;
import io.pcc.objects.store.Patience;
import io.pcc.objects.store.Retries;
import io.pcc.objects.store.Store;
import java.time.Duration;
import java.util.Map;

/** A bucket or a web server, as a tree of files. */
public final class ObjectTree implements RemoteTree {
  /** Short, since a user is waiting, and retries won't fix a wrong address. */
  private static final Duration VERIFY_WITHIN = Duration.ofSeconds(3);

  private static final long SUSPECT_AFTER_NANOS = Duration.ofSeconds(1).toNanos();

  private final String url;
  private final Store store;
  private final Notices notices;
  private final Retries retries;
  private final RangeReader reader;
  private final RemoteFile root;

  private ObjectTree(
      String url, Store store, Notices notices, Duration revalidate, Patience patience) {
    this.url = url;
    this.store = store;
    this.notices = notices;
    retries = new Retries(patience.retries());
    Server server = new Server(store, retries, notices);
    Names names = new Names(server, revalidate);
    reader = new RangeReader(server, names);
    root = new Directory(server, names, reader, "", System.nanoTime());
  }

  /**
   * Sends no request to the server yet.
   *
   * @param revalidate how long a lookup result is cached
   */
  public static ObjectTree open(ObjectOrigin origin, Duration revalidate) throws ErrnoException {
    return open(origin, revalidate, Patience.USUAL);
  }

  public static ObjectTree open(ObjectOrigin origin, Duration revalidate, Patience patience)
      throws ErrnoException {
    Notices notices = new Notices(origin.url());
    Store store =
        switch (origin) {
          case ObjectOrigin.S3 bucket -> S3Store.open(bucket, patience, notices);
          case ObjectOrigin.Http site -> HttpStore.open(site, patience, notices);
        };
    return new ObjectTree(origin.url(), store, notices, revalidate, patience);
  }

  /** Fails unless the origin exists, is trusted, and grants access. */
  public void verify() throws ErrnoException {
    probe(VERIFY_WITHIN);
  }

  @Override
  public RemoteFile root() {
    return root;
  }

  @Override
  public String url() {
    return url;
  }

  @Override
  public String fingerprint() {
    return store.fingerprint();
  }

  /** Requests cost money, so an idle mount makes none. */
  @Override
  public void tend() throws ErrnoException {
    reader.closeIdle();
    if (retries.unansweredNanos() > SUSPECT_AFTER_NANOS) {
      probe(Duration.ZERO);
    }
  }

  @Override
  public Map<String, String> warnings() {
    return notices.standing();
  }

  @Override
  public void close() {
    retries.close();
    store.close();
  }

  private void probe(Duration limit) throws ErrnoException {
    retries.call(
        limit,
        () -> {
          store.probe();
          return store;
        });
  }
}
