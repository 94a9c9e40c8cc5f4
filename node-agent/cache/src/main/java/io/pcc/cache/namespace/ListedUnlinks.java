package io.pcc.cache.namespace;

import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_RDONLY;

import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.InodeRef;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.threads.Handoff;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.Executor;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.TimeUnit;

/**
 * Unlinks a directory's files on a thread that has its listing open, as {@code rm -r} does. The
 * kernel looks a name up before it unlinks it, and MooseFS's client serves that lookup from the
 * calling thread's listing, which saves one round trip of two.
 *
 * <p>The thread does nothing else, so the listing's age can't show in any result.
 */
final class ListedUnlinks {
  private static final long IDLE_TIMEOUT_MILLIS = 100;
  private static final int MAX_THREADS = 16;

  /** MooseFS caches a thread's groups, so a thread has one caller. */
  private record Key(long directory, Credentials caller) {}

  private final boolean useful;
  private final Map<Key, SynchronousQueue<Runnable>> threads = new ConcurrentHashMap<>();

  ListedUnlinks(Origin origin) {
    useful = origin.listsAttributes() && !origin.isNfs();
  }

  /** The caller is expected to unlink most of the directory's files. */
  void begin(Inode directory, Credentials caller) {
    Key key = new Key(directory.nodeId(), caller);
    SynchronousQueue<Runnable> unlinks = new SynchronousQueue<>();
    if (useful && threads.size() < MAX_THREADS && threads.putIfAbsent(key, unlinks) == null) {
      InodeRef ref = directory.ref();
      Thread.ofPlatform().daemon().name("unlink").start(() -> serve(ref, key, unlinks));
    }
  }

  /**
   * Runs the unlink as the caller: on the directory's thread if that is idle, or else on this one.
   */
  void run(Inode directory, Credentials caller, Credentials.Action unlink) throws ErrnoException {
    SynchronousQueue<Runnable> unlinks = threads.get(new Key(directory.nodeId(), caller));
    Executor executor =
        task -> {
          if (unlinks == null || !unlinks.offer(task)) {
            task.run();
          }
        };
    var _ =
        Handoff.await(
            Handoff.start(
                executor,
                () -> {
                  caller.run(unlink);
                  return true;
                }));
  }

  private void serve(InodeRef directory, Key key, SynchronousQueue<Runnable> unlinks) {
    try (DirectoryReader listing = open(directory, key.caller)) {
      key.caller.run(listing::peek); // the client fetches the whole listing
      for (Runnable unlink = unlinks.poll(IDLE_TIMEOUT_MILLIS, TimeUnit.MILLISECONDS);
          unlink != null;
          unlink = unlinks.poll(IDLE_TIMEOUT_MILLIS, TimeUnit.MILLISECONDS)) {
        unlink.run();
      }
    } catch (ErrnoException | InterruptedException e) {
      // The unlinks run on their own threads, as in a directory that can't be read.
    } finally {
      threads.remove(key);
    }
  }

  private static DirectoryReader open(InodeRef ref, Credentials caller) throws ErrnoException {
    try (ref;
        Descriptor path = ref.inode().openDirectory(caller)) {
      return new DirectoryReader(caller.call(() -> path.reopen(O_RDONLY | O_DIRECTORY)));
    }
  }
}
