package io.pcc.mount;

import static io.pcc.fuse.sys.Errno.ENOSYS;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_DIRECTORY;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;

import io.pcc.cache.Cache;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cluster.ClusterLeases;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.Kernel;
import io.pcc.fuse.Request;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.proto.control.Stats;
import io.pcc.time.Clock;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;

/**
 * The agent's part of the training run for the JDK's AOT cache: a cache joins a coordinator, and a
 * file is written and read through it. Stubs the kernel, so that it needs neither a mount nor root.
 */
public final class CacheAotTraining {
  private CacheAotTraining() {}

  public static void run(MountSpec spec, Cluster cluster) throws CommandException, ErrnoException {
    MountPaths mountPaths = new MountPaths(spec);
    Origin origin =
        new Origin(
            Descriptor.open(mountPaths.origin, O_PATH | O_DIRECTORY).closeWhenUnreachable(),
            Clock.SYSTEM);
    KeeperLink keeper = KeeperLink.none();
    CacheClaims claims = new CacheClaims(mountPaths, spec, new HandoverState(keeper), origin);
    CacheDirectories directories = claims.claim();
    ClusterLeases leases =
        Startup.leasesOf(
            cluster.awaitCoordinator(),
            spec.settings(),
            claims.identity(),
            spec.sameOrigin(),
            directories);
    try {
      Cache cache =
          new Cache(
              spec.settings(), origin, directories, keeper, leases, new StubKernel(), Clock.SYSTEM);
      try {
        exercise(cache, new StubRequest(origin.root().stat()));
        ControlCodec.addMetrics(cache.stats(), Stats.newBuilder());
      } finally {
        cache.close();
      }
    } finally {
      leases.leave();
    }
  }

  private static void exercise(Cache cache, Request caller) throws ErrnoException {
    FileSystem files = cache.fileSystem();
    FileSystem.Dentry draft = new FileSystem.Dentry(FileSystem.ROOT, BytePath.of("draft"));
    FileSystem.Dentry done = new FileSystem.Dentry(FileSystem.ROOT, BytePath.of("done"));
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment data = arena.allocateFrom("data");
      files.lookup(caller, draft);
      FileSystem.Created file = files.create(caller, draft, O_CREAT | O_RDWR, 0600, 0);
      long writer = file.opened().handle();
      files.write(writer, 0, data, new FileSystem.WriteFlags(false, false, false, false));
      files.sync(writer, false);
      files.flush(writer, 0);
      files.release(writer);
      files.rename(caller, draft, done, 0);
      cache.commandRunner().restoreAll(new LoggingObserver("restore"));
      files.getAttributes(caller, files.lookup(caller, done).nodeId());
      long reader = files.open(caller, file.entry().nodeId(), O_RDONLY).handle();
      files.read(caller, reader, 0, data, true);
      files.release(reader);
      files.unlink(caller, done);
    }
  }

  private record StubRequest(Stat directory) implements Request {
    @Override
    public long id() {
      return 0;
    }

    @Override
    public boolean isResent() {
      return false;
    }

    @Override
    public void journal(long... facts) {}

    @Override
    public List<Long> previousRecord() {
      return List.of();
    }

    @Override
    public int uid() {
      return directory.uid();
    }

    @Override
    public int gid() {
      return directory.gid();
    }

    @Override
    public int pid() {
      return 0;
    }

    @Override
    public boolean interrupted() {
      return false;
    }
  }

  private static final class StubKernel implements Kernel {
    @Override
    public boolean supportsPassthrough() {
      return false;
    }

    @Override
    public int registerBacking(Descriptor file) throws ErrnoException {
      throw new ErrnoException(ENOSYS);
    }

    @Override
    public void unregisterBacking(int backingId) {}

    @Override
    public boolean invalidateAttributes(long inode) {
      return true;
    }

    @Override
    public void invalidatePages(long inode) {}

    @Override
    public void invalidateEntry(long directory, BytePath name) {}

    @Override
    public void growTo(long inode, long size, boolean hasPageCache) {}

    @Override
    public boolean refreshAttributes(long inode, List<Integer> processes) {
      return false;
    }

    @Override
    public void prune(List<Long> inodes) {}
  }
}
