package io.pcc.e2e.benchmark.speed;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.net.NetworkInterface;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** XRootD's caching proxy in front of a web server. It has no mount, and is read over HTTP. */
final class Xcache {
  private static final int NOBODY = 65534;

  /** Behind the relay, blocks of 64 MiB are fetched faster than those of 4 or 16. */
  private static final List<String> SETTINGS =
      List.of("pfc.ram 2g", "pfc.blocksize 64m", "pfc.prefetch 8", "pfc.diskusage 0.98 0.99");

  private static final String CONFIGURATION =
      """
      xrd.port $PORT
      xrd.protocol http:$PORT libXrdHttp.so
      all.export /
      all.adminpath $DIR
      all.pidpath $DIR
      ofs.osslib libXrdPss.so
      pss.cachelib libXrdPfc.so
      pss.origin http://$ORIGIN
      oss.localroot $DIR/cache
      """;

  final String setup;

  /** The proxy's URL for the site. */
  final String url;

  Xcache(Rig rig, Site site) throws IOException {
    Requirements.program("xrootd");
    for (NetworkInterface each : NetworkInterface.networkInterfaces().toList()) {
      assertThat(each.isLoopback())
          .as("xrootd listens on every interface, so it is run only where there is just loopback")
          .isTrue();
    }
    setup =
        "XRootD %s, read by curl: %s"
            .formatted(Shell.bash("xrootd -v 2>&1"), String.join(", ", SETTINGS));
    int port = Rig.freePort();
    URI origin = URI.create(site.url);
    url = "http://127.0.0.1:" + port + origin.getPath();
    Path directory = rig.directory("xcache");
    Files.createDirectory(directory.resolve("cache"));
    Path configuration =
        Files.writeString(
            directory.resolve("xrootd.cfg"),
            CONFIGURATION
                    .replace("$PORT", Integer.toString(port))
                    .replace("$DIR", directory.toString())
                    .replace("$ORIGIN", origin.getAuthority())
                + String.join("\n", SETTINGS)
                + "\n");
    // xrootd refuses to run as root.
    Shell.run("chown", "-R", NOBODY, directory).ok();
    Daemon.start(
        rig,
        () -> !Shell.run("ss", "-Hltn", "sport", "=", port).ok().isEmpty(),
        List.of("env", "-C", directory, Shell.asUser(NOBODY), "xrootd", "-c", configuration));
  }
}
