package io.pcc.e2e.objects.rig;

import io.pcc.e2e.rig.Requirements;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;

/** nginx, serving a directory in several modes. One instance serves the whole run. */
public final class Nginx {
  /** How a site is served. Every mode compresses if the client accepts that. */
  public enum Mode {
    /** With index pages. */
    INDEX,
    /** With WebDAV, and no index pages. */
    DAV,
    /** With index pages, and no ranges. */
    WHOLE,
    /** With index pages, and no ETags. */
    UNTAGGED,
    /** With no listings. */
    BARE,
    /** With index pages, for {@link #USER} alone. */
    LOCKED,
    /** With index pages, over HTTPS with {@link #certificate}. */
    TLS
  }

  public static final String USER = "reader";
  public static final String PASSWORD = "test-password";

  private static final String PROGRAM = "/usr/sbin/nginx";
  private static final String DAV_MODULE = "/usr/lib/nginx/modules/ngx_http_dav_ext_module.so";
  private static final String CONFIGURATION =
      """
      load_module $MODULE;
      daemon off;
      master_process off;
      pid $DIR/pid;
      events {}
      http {
        access_log off;
        client_body_temp_path $DIR/tmp; proxy_temp_path $DIR/tmp; fastcgi_temp_path $DIR/tmp;
        uwsgi_temp_path $DIR/tmp; scgi_temp_path $DIR/tmp;
        sendfile on;
        gzip on; gzip_types *;
        absolute_redirect off;
        autoindex on;
        root $DIR/www;
        server {
          listen 127.0.0.1:$PLAIN;
          listen 127.0.0.1:$SECURE ssl;
          ssl_certificate $DIR/certificate.pem;
          ssl_certificate_key $DIR/key.pem;
          location /DAV { autoindex off; dav_ext_methods PROPFIND OPTIONS; }
          location /WHOLE { max_ranges 0; }
          location /UNTAGGED { etag off; }
          location /BARE { autoindex off; }
          location /LOCKED { auth_basic locked; auth_basic_user_file $DIR/users; }
        }
      }
      """;

  private static Nginx running;

  private final Path directory = Rig.newScratch();
  private final int port = Rig.freePort();
  private final int tlsPort = Rig.freePort();

  private Nginx() throws IOException {
    Files.createDirectory(directory.resolve("www"));
    Files.writeString(directory.resolve("users"), USER + ":{PLAIN}" + PASSWORD + "\n");
    Shell.bash(
        """
        cd "$1"
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test \\
          -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out certificate.pem
        """,
        directory);
    Path configuration =
        Files.writeString(
            directory.resolve("nginx.conf"),
            CONFIGURATION
                .replace("$MODULE", DAV_MODULE)
                .replace("$DIR", directory.toString())
                .replace("$PLAIN", Integer.toString(port))
                .replace("$SECURE", Integer.toString(tlsPort)));
    ServerProcess.start(directory, port, PROGRAM, "-e", "stderr", "-c", configuration);
  }

  public static Site site(Rig rig) throws IOException {
    return site(rig, Mode.INDEX);
  }

  /** Creates a directory on the server. */
  public static Site site(Rig rig, Mode mode) throws IOException {
    Nginx server = get();
    Path files = Files.createTempDirectory(server.directory.resolve("www"), mode.name());
    TcpRelay relay = new TcpRelay(mode == Mode.TLS ? server.tlsPort : server.port);
    String url =
        "%s://127.0.0.1:%d/%s/"
            .formatted(mode == Mode.TLS ? "https" : "http", relay.port(), files.getFileName());
    return new Site(rig, url, files, relay, List.of());
  }

  /** A self-signed PEM certificate for 127.0.0.1 only. */
  public static Path certificate() throws IOException {
    return get().directory.resolve("certificate.pem");
  }

  private static synchronized Nginx get() throws IOException {
    Requirements.require(
        Files.exists(Path.of(PROGRAM)) && Files.exists(Path.of(DAV_MODULE)),
        "nginx and libnginx-mod-http-dav-ext");
    if (running == null) {
      running = new Nginx();
    }
    return running;
  }
}
