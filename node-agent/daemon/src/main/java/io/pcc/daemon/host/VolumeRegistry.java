package io.pcc.daemon.host;

import static io.pcc.fuse.sys.Errno.EBUSY;
import static io.pcc.fuse.sys.Errno.ENOTCONN;

import com.google.protobuf.InvalidProtocolBufferException;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.proto.fleet.StoredVolume;
import java.lang.System.Logger.Level;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.Stream;

/** The published volumes. Each is a bind mount of a backend, plus a record that names its pod. */
public final class VolumeRegistry {
  private static final System.Logger LOG = System.getLogger(VolumeRegistry.class.getName());
  private static final long MS_PRIVATE = 1 << 18;
  private static final BytePath STAGING = BytePath.of("/run/pcc-stage");

  private final RecordFiles records;
  private final Map<String, StoredVolume> byTarget = new ConcurrentHashMap<>();

  /** Takes over the previous agent's volumes. A record with no mount predates a reboot. */
  public VolumeRegistry(BytePath directory) throws ErrnoException {
    records = new RecordFiles(directory, false);
    for (Map.Entry<String, byte[]> record : records.readAll().entrySet()) {
      try {
        StoredVolume volume = StoredVolume.parseFrom(record.getValue());
        if (volume.getFormat() == RecordFiles.FORMAT
            && Directories.mountAt(BytePath.of(volume.getTarget())).isPresent()) {
          byTarget.put(volume.getTarget(), volume);
          continue;
        }
      } catch (InvalidProtocolBufferException e) {
        LOG.log(Level.WARNING, "dropping the damaged record of a volume");
      }
      records.delete(record.getKey());
    }
  }

  public Optional<StoredVolume> at(BytePath target) {
    return Optional.ofNullable(byTarget.get(target.text()));
  }

  public Stream<StoredVolume> of(String backend) {
    return byTarget.values().stream().filter(volume -> volume.getBackend().equals(backend));
  }

  public int podsOf(String backend) {
    return (int) of(backend).map(StoredVolume::getPodUid).distinct().count();
  }

  /** Does nothing if the backend's current mount is already bound at the target. */
  public synchronized void publish(StoredVolume volume) throws ErrnoException {
    BytePath target = BytePath.of(volume.getTarget());
    BytePath source = NodePaths.mountPoint(volume.getBackend());
    String device =
        Directories.mountAt(source)
            .orElseThrow(() -> new ErrnoException(ENOTCONN, "the backend is not mounted"))
            .device();
    records.write(nameOf(target), volume);
    boolean isNew = byTarget.put(volume.getTarget(), volume) == null;
    if (hasMount(target, device)) {
      return;
    }
    try {
      // A dead mount is left underneath: a container that starts now must not get the bare
      // directory.
      requireNoOtherMount(target);
      Directories.make(target);
      // Flags changed on an existing mount don't propagate to the host, but a new mount's initial
      // flags do.
      Directories.make(STAGING);
      Mount.bind(source, STAGING, false);
      // Otherwise a mount over one volume would propagate to the others, with its flags.
      Mount.mount(BytePath.EMPTY, STAGING, "", MS_PRIVATE, "");
      Mount.setBindFlags(STAGING, volume.getFlags());
      Mount.bind(STAGING, target, false);
    } catch (ErrnoException e) {
      if (isNew) {
        forget(target);
      }
      throw e;
    } finally {
      Directories.unmount(STAGING);
    }
  }

  /**
   * Bind-mounts the previous agent's mount of the backend into this container, from a pod's volume.
   *
   * @return false if no pod has the mount with that device number
   */
  public synchronized boolean recoverMount(String backend, String device) throws ErrnoException {
    for (StoredVolume volume : of(backend).toList()) {
      BytePath target = BytePath.of(volume.getTarget());
      if (hasMount(target, device)) {
        BytePath mountPoint = NodePaths.mountPoint(backend);
        Directories.unmount(mountPoint);
        Directories.make(mountPoint);
        Mount.bind(target, mountPoint, false);
        Mount.setBindFlags(mountPoint, 0);
        return true;
      }
    }
    return false;
  }

  /**
   * Mounts over the dead mounts that the previous agent left, for containers that start from now
   * on.
   */
  public synchronized void republish(String backend) throws ErrnoException {
    for (StoredVolume volume : of(backend).toList()) {
      publish(volume);
    }
  }

  /** Deletes no file: removes only a PCC mount, and the empty directory under it. */
  public synchronized void unpublish(BytePath target) throws ErrnoException {
    requireNoOtherMount(target);
    Directories.unmount(target);
    Directories.remove(target);
    forget(target);
  }

  private void forget(BytePath target) throws ErrnoException {
    records.delete(nameOf(target));
    byTarget.remove(target.text());
  }

  private static void requireNoOtherMount(BytePath target) throws ErrnoException {
    if (Directories.mountAt(target)
        .filter(mount -> !mount.type().equals(FuseChannel.TYPE))
        .isPresent()) {
      throw new ErrnoException(EBUSY, "another file system is mounted there");
    }
  }

  private static String nameOf(BytePath target) {
    return UUID.nameUUIDFromBytes(target.bytes()).toString();
  }

  private static boolean hasMount(BytePath target, String device) throws ErrnoException {
    return Directories.mountAt(target).filter(mount -> mount.device().equals(device)).isPresent();
  }
}
