package io.pcc.cache.origin;

import io.pcc.cache.threads.Handoff;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import java.util.concurrent.Executor;
import java.util.concurrent.Executors;

/**
 * Runs origin calls on other threads, if the origin is a FUSE file system. Its client may cache per
 * calling thread, which suits a short-lived program but not the agent's workers. MooseFS serves
 * {@code fstat} from the thread's last lookup, serves lookups from the thread's open listing, and
 * caches the thread's groups for minutes.
 */
public final class OriginExecutor {
  private final boolean needed;
  private final Executor statThreads = pool("stat");
  private final Executor listThreads = pool("list");

  OriginExecutor(boolean needed) {
    this.needed = needed;
  }

  public boolean isNeeded() {
    return needed;
  }

  /** Runs on a thread that never looks a name up. */
  public Stat stat(Descriptor file) throws ErrnoException {
    return runOn(statThreads, file::stat);
  }

  /** Runs on a thread that only reads directories. */
  public <T> T list(Credentials.Call<T> read) throws ErrnoException {
    return runOn(listThreads, read);
  }

  /** Runs on a thread that the origin has never seen. The caller must hold no lock. */
  public <T> T onNewThread(Credentials.Call<T> call) throws ErrnoException {
    return runOn(task -> Thread.ofPlatform().daemon().name("afresh").start(task), call);
  }

  private <T> T runOn(Executor threads, Credentials.Call<T> call) throws ErrnoException {
    return needed ? Handoff.await(Handoff.start(threads, call)) : call.call();
  }

  private static Executor pool(String name) {
    return Executors.newCachedThreadPool(Thread.ofPlatform().daemon().name(name).factory());
  }
}
