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

/**
 * The volumes that pods have: a bind mount of a backend for each, and a record that says whose it
 * is.
 */
public final class Volumes {
  private static final System.Logger LOG = System.getLogger(Volumes.class.getName());
  private static final long MS_PRIVATE = 1 << 18;
  private static final BytePath STAGE = BytePath.of("/run/pcc-stage");

  private final RecordFiles records;
  private final Map<String, StoredVolume> byTarget = new ConcurrentHashMap<>();

  /** Takes over an earlier agent's volumes. A record with no mount is from before a reboot. */
  public Volumes(BytePath directory) throws ErrnoException {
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

  /** Does nothing if the target shows the backend's present mount already. */
  public synchronized void publish(StoredVolume volume) throws ErrnoException {
    BytePath target = BytePath.of(volume.getTarget());
    BytePath source = NodePaths.mountPoint(volume.getBackend());
    String device =
        Directories.mountAt(source)
            .orElseThrow(() -> new ErrnoException(ENOTCONN, "the backend is not mounted"))
            .device();
    records.write(nameOf(target), volume);
    boolean isNew = byTarget.put(volume.getTarget(), volume) == null;
    if (shows(target, device)) {
      return;
    }
    try {
      // A dead mount stays beneath: a container that starts now must not get the bare directory.
      requireNoOtherMount(target);
      Directories.make(target);
      // Flags that are set on a mount don't reach the host, but those that it is made with do.
      Directories.make(STAGE);
      Mount.bind(source, STAGE, false);
      // Or what covers one volume would cover the others too, with its flags.
      Mount.mount(BytePath.EMPTY, STAGE, "", MS_PRIVATE, "");
      Mount.restrict(STAGE, volume.getFlags());
      Mount.bind(STAGE, target, false);
    } catch (ErrnoException e) {
      if (isNew) {
        forget(target);
      }
      throw e;
    } finally {
      Directories.unmount(STAGE);
    }
  }

  /**
   * Shows an earlier agent's mount of the backend in this container, by way of a pod's volume.
   *
   * @return false if no pod has the mount with that device number
   */
  public synchronized boolean regain(String backend, String device) throws ErrnoException {
    for (StoredVolume volume : of(backend).toList()) {
      BytePath target = BytePath.of(volume.getTarget());
      if (shows(target, device)) {
        BytePath point = NodePaths.mountPoint(backend);
        Directories.unmount(point);
        Directories.make(point);
        Mount.bind(target, point, false);
        Mount.restrict(point, 0);
        return true;
      }
    }
    return false;
  }

  /**
   * Covers the dead mounts that an earlier agent left, for the containers that start from now on.
   */
  public synchronized void revive(String backend) throws ErrnoException {
    for (StoredVolume volume : of(backend).toList()) {
      publish(volume);
    }
  }

  /** It deletes no file: only a mount of ours, and the empty directory under it. */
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

  private static boolean shows(BytePath target, String device) throws ErrnoException {
    return Directories.mountAt(target).filter(mount -> mount.device().equals(device)).isPresent();
  }
}
