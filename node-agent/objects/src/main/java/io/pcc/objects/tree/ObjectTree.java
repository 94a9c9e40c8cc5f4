package io.pcc.objects.tree;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.RemoteFile;
import io.pcc.fuse.sys.RemoteTree;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.http.HttpStore;
import io.pcc.objects.s3.S3Store;
import io.pcc.objects.store.ObjectStore;
import io.pcc.objects.store.OriginWarnings;
import io.pcc.objects.store.Retrier;
import io.pcc.objects.store.Timeouts;
import java.time.Duration;
import java.util.Map;

/** A bucket or a web server, as a tree of files. */
public final class ObjectTree implements RemoteTree {
  /** Short, since a user is waiting, and retries won't fix a wrong address. */
  private static final Duration VERIFY_TIMEOUT = Duration.ofSeconds(3);

  private static final long PROBE_AFTER_NANOS = Duration.ofSeconds(1).toNanos();

  private final String url;
  private final ObjectStore objectStore;
  private final OriginWarnings warnings;
  private final Retrier retrier;
  private final LookupCache lookupCache;
  private final RangeReader reader;
  private final RemoteFile root;

  private ObjectTree(
      String url,
      ObjectStore objectStore,
      OriginWarnings warnings,
      Duration revalidate,
      Timeouts timeouts) {
    this.url = url;
    this.objectStore = objectStore;
    this.warnings = warnings;
    retrier = new Retrier(timeouts.retry());
    RetryingStore retryingStore = new RetryingStore(objectStore, retrier, warnings);
    lookupCache = new LookupCache(retryingStore, revalidate);
    reader = new RangeReader(retryingStore, lookupCache);
    root = new Directory(retryingStore, lookupCache, reader, "", System.nanoTime());
  }

  /**
   * Sends no request to the server yet.
   *
   * @param revalidate how long a lookup result is cached
   */
  public static ObjectTree open(ObjectOrigin origin, Duration revalidate) throws ErrnoException {
    return open(origin, revalidate, Timeouts.DEFAULT);
  }

  public static ObjectTree open(ObjectOrigin origin, Duration revalidate, Timeouts timeouts)
      throws ErrnoException {
    OriginWarnings warnings = new OriginWarnings(origin.url());
    ObjectStore objectStore =
        switch (origin) {
          case ObjectOrigin.S3 bucket -> S3Store.open(bucket, timeouts, warnings);
          case ObjectOrigin.Http site -> HttpStore.open(site, timeouts, warnings);
        };
    return new ObjectTree(origin.url(), objectStore, warnings, revalidate, timeouts);
  }

  /** Fails unless the origin exists, is trusted, and grants access. */
  public void verify() throws ErrnoException {
    probe(VERIFY_TIMEOUT);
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
    return objectStore.fingerprint();
  }

  /** Requests cost money, so an idle mount makes none. */
  @Override
  public void checkHealth() throws ErrnoException {
    reader.closeIdle();
    if (retrier.unresponsiveNanos() > PROBE_AFTER_NANOS) {
      probe(Duration.ZERO);
    }
  }

  @Override
  public void forgetLookups() {
    lookupCache.clear();
  }

  @Override
  public Map<String, String> warnings() {
    return warnings.active();
  }

  @Override
  public void close() {
    retrier.close();
    objectStore.close();
  }

  private void probe(Duration limit) throws ErrnoException {
    retrier.call(
        limit,
        () -> {
          objectStore.probe();
          return objectStore;
        });
  }
}
