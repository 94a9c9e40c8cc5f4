package io.pcc.mount;

import io.pcc.cache.Settings;
import io.pcc.cache.origin.Origin;
import io.pcc.cluster.ClusterConfig;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.fuse.wire.MountFlags;
import io.pcc.mount.origin.AllSquash;
import java.util.function.Consumer;

/** The startup steps that differ between a new mount and a takeover. */
sealed interface StartMode {
  void prepare() throws CommandException;

  ClusterConfig findCoordinator(Cluster cluster) throws CommandException;

  FuseChannel connect(Settings settings, Origin origin) throws ErrnoException;

  RunDirectory openRunDirectory(Mount mount) throws ErrnoException;

  /** {@code undo} receives each step's rollback action. */
  record Fresh(MountPaths mountPaths, KeeperLink keeper, Consumer<Credentials.Action> undo)
      implements StartMode {
    @Override
    public void prepare() throws CommandException {
      mountPaths.prepareMountPoint();
    }

    @Override
    public ClusterConfig findCoordinator(Cluster cluster) throws CommandException {
      return cluster.awaitCoordinator();
    }

    @Override
    public FuseChannel connect(Settings settings, Origin origin) throws ErrnoException {
      FuseChannel channel =
          FuseChannel.mount(
              mountPaths.origin,
              mountPaths.mountPoint,
              new MountFlags(
                  settings.readOnly(),
                  settings.passthrough(),
                  // An offline mount must keep checking permissions while the origin is down.
                  settings.offline()
                      || !origin.isNfs()
                      || !AllSquash.isOn(origin.root(), !settings.readOnly())),
              keeper);
      undo.accept(() -> channel.mount().unmount(true));
      return channel;
    }

    @Override
    public RunDirectory openRunDirectory(Mount mount) throws ErrnoException {
      RunDirectory runDirectory = new RunDirectory(mount, false);
      undo.accept(runDirectory::delete);
      return runDirectory;
    }
  }

  /** If startup fails, everything is left for the next agent. */
  record Inherited(MountPaths mountPaths, HandoverState handoverState) implements StartMode {
    @Override
    public void prepare() {}

    @Override
    public ClusterConfig findCoordinator(Cluster cluster) throws CommandException {
      return cluster.assumeCoordinator();
    }

    @Override
    public FuseChannel connect(Settings settings, Origin origin) throws ErrnoException {
      return FuseChannel.inherit(handoverState.mount(mountPaths), handoverState.keeper());
    }

    @Override
    public RunDirectory openRunDirectory(Mount mount) throws ErrnoException {
      return new RunDirectory(mount, true);
    }
  }
}
