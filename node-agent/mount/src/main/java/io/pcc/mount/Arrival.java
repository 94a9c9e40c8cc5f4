package io.pcc.mount;

import io.pcc.cache.Settings;
import io.pcc.cache.origin.Origin;
import io.pcc.cluster.Joining;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.fuse.wire.MountFlags;
import io.pcc.mount.origin.AllSquash;
import java.util.function.Consumer;

/** The startup steps that differ between a new mount and a takeover. */
sealed interface Arrival {
  void prepare() throws Failure;

  Joining findCoordinator(Cluster cluster) throws Failure;

  FuseChannel connect(Settings settings, Origin origin) throws ErrnoException;

  RunDirectory openRunDirectory(Mount mount) throws ErrnoException;

  /** {@code undo} receives each step's rollback action. */
  record Fresh(Places places, KeeperLink keeper, Consumer<Credentials.Action> undo)
      implements Arrival {
    @Override
    public void prepare() throws Failure {
      places.prepareMountPoint();
    }

    @Override
    public Joining findCoordinator(Cluster cluster) throws Failure {
      return cluster.awaitCoordinator();
    }

    @Override
    public FuseChannel connect(Settings settings, Origin origin) throws ErrnoException {
      FuseChannel channel =
          FuseChannel.mount(
              places.origin,
              places.mountPoint,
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
      RunDirectory run = new RunDirectory(mount, false);
      undo.accept(run::delete);
      return run;
    }
  }

  /** If startup fails, everything is left for the next agent. */
  record Inherited(Places places, Bequest bequest) implements Arrival {
    @Override
    public void prepare() {}

    @Override
    public Joining findCoordinator(Cluster cluster) throws Failure {
      return cluster.expectCoordinator();
    }

    @Override
    public FuseChannel connect(Settings settings, Origin origin) throws ErrnoException {
      return FuseChannel.inherit(bequest.mount(places), bequest.keeper());
    }

    @Override
    public RunDirectory openRunDirectory(Mount mount) throws ErrnoException {
      return new RunDirectory(mount, true);
    }
  }
}
