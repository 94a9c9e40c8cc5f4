package io.pcc.e2e.benchmark.speed;

import com.fasterxml.jackson.databind.JsonNode;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.Optional;

/** {@code rclone mount} with its full cache, tuned for speed rather than coherence. */
final class Rclone implements Storage {
  private static final List<String> FLAGS =
      List.of(
          "--vfs-cache-mode=full",
          "--vfs-cache-max-age=1000h",
          "--vfs-cache-poll-interval=1h",
          "--vfs-fast-fingerprint",
          "--vfs-read-ahead=256M",
          "--buffer-size=32M",
          "--max-read-ahead=1M",
          "--dir-cache-time=1000h",
          "--attr-timeout=1000h",
          "--poll-interval=0",
          "--write-back-cache",
          "--transfers=16",
          "--no-checksum",
          "--ignore-checksum");

  private final Optional<Path> origin;
  private final Path point;
  private final String setup;
  private final int port = Rig.freePort();

  private Rclone(Rig rig, Optional<Path> origin, Object... remote) throws IOException {
    this.origin = origin;
    Requirements.program("rclone");
    setup =
        Shell.run("rclone", "version").ok().lines().findFirst().orElseThrow()
            + ": mount "
            + String.join(" ", FLAGS);
    point = rig.directory("rclone");
    rig.onClose(() -> Shell.run("umount", "-l", point));
    Daemon.start(
        rig,
        () -> Shell.run("findmnt", "--mountpoint", point).exit() == 0,
        List.of("rclone", "mount", remote, point, FLAGS),
        List.of("--config", rig.path("rclone.conf"), "--cache-dir", rig.path("cache")),
        List.of("--rc", "--rc-addr", "127.0.0.1:" + port));
  }

  static Rclone overOrigin(Rig rig) throws IOException {
    Path origin = rig.networkDirectory();
    return new Rclone(rig, Optional.of(origin), origin);
  }

  static Rclone over(Rig rig, Site site) throws IOException {
    return new Rclone(rig, Optional.empty(), ":http:", "--http-url", site.url);
  }

  @Override
  public String setup() {
    return setup;
  }

  @Override
  public Path root() {
    return point;
  }

  @Override
  public Optional<Path> origin() {
    return origin;
  }

  /** Refreshes the top directory only. */
  @Override
  public void awaitVisible(Instant created) {
    remoteControl("vfs/refresh");
  }

  @Override
  public boolean isClean() {
    JsonNode cache = remoteControl("vfs/stats").required("diskCache");
    return cache.required("uploadsQueued").asInt() + cache.required("uploadsInProgress").asInt()
        == 0;
  }

  private JsonNode remoteControl(String method) {
    return PccMount.json(
        Shell.run(
                "curl",
                "-fsS",
                "--noproxy",
                "*",
                "-X",
                "POST",
                "http://127.0.0.1:" + port + "/" + method)
            .ok());
  }
}
