package io.pcc.objects.http;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.EIO;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.CredentialsProvider;
import io.pcc.objects.HttpLogin;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.store.Headers;
import io.pcc.objects.store.RefreshingCredentials;
import io.pcc.objects.store.RetryableException;
import io.pcc.objects.store.Timeouts;
import io.pcc.objects.store.TrustManagers;
import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.security.GeneralSecurityException;
import java.util.Base64;
import java.util.Map;
import java.util.Set;
import javax.net.ssl.SSLContext;
import org.apache.hc.client5.http.classic.methods.HttpUriRequestBase;
import org.apache.hc.client5.http.config.ConnectionConfig;
import org.apache.hc.client5.http.config.RequestConfig;
import org.apache.hc.client5.http.impl.classic.CloseableHttpClient;
import org.apache.hc.client5.http.impl.classic.HttpClients;
import org.apache.hc.client5.http.impl.io.PoolingHttpClientConnectionManagerBuilder;
import org.apache.hc.client5.http.ssl.DefaultClientTlsStrategy;
import org.apache.hc.core5.http.ClassicHttpResponse;
import org.apache.hc.core5.http.ContentType;
import org.apache.hc.core5.http.Header;
import org.apache.hc.core5.http.HttpEntity;
import org.apache.hc.core5.http.io.entity.StringEntity;
import org.apache.hc.core5.io.CloseMode;
import org.apache.hc.core5.util.TimeValue;
import org.apache.hc.core5.util.Timeout;
import org.jspecify.annotations.Nullable;

/**
 * Sends requests over pooled connections. Follows redirects itself, so that credentials go only to
 * the origin's own scheme, host and port. Does not decompress bodies.
 */
final class Client {
  private static final int MAX_REDIRECTS = 10;
  private static final Set<Integer> REDIRECTS = Set.of(301, 302, 303, 307, 308);

  private final URI base;
  private final CloseableHttpClient http;
  private final @Nullable RefreshingCredentials<String> authorization;

  Client(ObjectOrigin.Http origin, Timeouts timeouts) throws ErrnoException {
    base = origin.base();
    CredentialsProvider<HttpLogin> login = origin.login();
    authorization = login == null ? null : new RefreshingCredentials<>(() -> headerOf(login.get()));
    PoolingHttpClientConnectionManagerBuilder pool =
        PoolingHttpClientConnectionManagerBuilder.create()
            .setMaxConnTotal(2 * Timeouts.MAX_CONNECTIONS)
            .setMaxConnPerRoute(Timeouts.MAX_CONNECTIONS)
            .setDefaultConnectionConfig(
                ConnectionConfig.custom()
                    .setConnectTimeout(Timeout.of(timeouts.connect()))
                    .setSocketTimeout(Timeout.of(timeouts.read()))
                    .build());
    String bundle = origin.caBundle();
    if (bundle != null) {
      pool.setTlsSocketStrategy(new DefaultClientTlsStrategy(sslContext(bundle)));
    }
    http =
        HttpClients.custom()
            .setConnectionManager(pool.build())
            .setDefaultRequestConfig(
                RequestConfig.custom()
                    .setConnectionRequestTimeout(Timeout.of(timeouts.read()))
                    .setAuthenticationEnabled(false)
                    .setProtocolUpgradeEnabled(false)
                    .build())
            .setUserAgent("pcc")
            .evictIdleConnections(TimeValue.ofSeconds(50))
            .disableRedirectHandling()
            .disableAutomaticRetries()
            .disableContentCompression()
            .disableCookieManagement()
            .disableAuthCaching()
            .disableConnectionState()
            .build();
  }

  /**
   * The caller closes the response. A redirect is returned only if it adds a trailing slash, which
   * is how a server indicates a directory.
   */
  Response send(String method, URI url, Map<String, String> headers, @Nullable String xml)
      throws IOException {
    String login = authorization == null ? null : authorization.get();
    URI current = url;
    for (int hops = 0; hops <= MAX_REDIRECTS; hops++) {
      // Dropped permanently: a host that redirected back could choose which URL the credentials are
      // used on.
      login = UrlMapper.isOnSameServer(base, current) ? login : null;
      Response response = exchange(method, current, headers, login, xml);
      boolean redirected = REDIRECTS.contains(response.status());
      try {
        if (!redirected) {
          checkStatus(response, method, login);
          return response;
        }
        URI next = redirectTarget(response);
        if (UrlMapper.addsSlash(current, next)) {
          return response;
        }
        current = next;
      } catch (IOException e) {
        response.close();
        throw e;
      }
      response.close();
    }
    throw new ErrnoException(EIO, "the server redirects more than " + MAX_REDIRECTS + " times");
  }

  static boolean isDirectory(Response response) {
    return REDIRECTS.contains(response.status());
  }

  void close() {
    http.close(CloseMode.IMMEDIATE);
  }

  private void checkStatus(Response response, String method, @Nullable String login)
      throws IOException {
    // Some servers return a server error for a method that they don't know.
    if (!method.equals(WebDav.METHOD) || response.status() == 429 || response.status() == 503) {
      RetryableException.throwIfRetryable(response.headers());
    }
    if ((response.status() == 401 || response.status() == 403)
        && login != null
        && authorization != null) {
      authorization.onRejected(login);
    }
  }

  private Response exchange(
      String method,
      URI url,
      Map<String, String> headers,
      @Nullable String login,
      @Nullable String xml)
      throws IOException {
    HttpUriRequestBase request = new HttpUriRequestBase(method, url);
    request.setHeader("Accept-Encoding", Headers.IDENTITY);
    headers.forEach(request::setHeader);
    if (login != null) {
      request.setHeader("Authorization", login);
    }
    if (xml != null) {
      request.setEntity(new StringEntity(xml, ContentType.APPLICATION_XML));
    }
    ClassicHttpResponse response = http.executeOpen(null, request, null);
    HttpEntity entity = response.getEntity();
    return new Response(
        url,
        new Headers(response.getCode(), name -> valueOf(response.getFirstHeader(name))),
        entity == null ? InputStream.nullInputStream() : entity.getContent(),
        // With no body, the connection is back in the pool, and another call may be using it.
        entity == null ? () -> {} : request::cancel);
  }

  private static @Nullable String valueOf(@Nullable Header header) {
    return header == null ? null : header.getValue();
  }

  private static URI redirectTarget(Response redirect) throws ErrnoException {
    String location = redirect.headers().get("Location");
    URI next = location == null ? null : UrlMapper.resolve(redirect.url(), location);
    if (next == null || next.getRawUserInfo() != null) {
      throw new ErrnoException(EIO, "the server redirects to something that is no HTTP address");
    }
    if (UrlMapper.isSecure(redirect.url()) && !UrlMapper.isSecure(next)) {
      throw new ErrnoException(EIO, "the server redirects from HTTPS to plain HTTP");
    }
    return next;
  }

  private static String headerOf(HttpLogin login) throws IOException {
    return switch (login) {
      case HttpLogin.Bearer(String token) -> {
        // A Secret that was created from a file often ends in a newline.
        if (!token.strip().matches("\\p{Graph}+")) {
          throw new IOException("the token is empty, or holds a character that a header can't");
        }
        yield "Bearer " + token.strip();
      }
      case HttpLogin.Basic(String user, String password) -> {
        if (user.contains(":")) {
          throw new IOException("the user's name holds a colon");
        }
        String pair = user.strip() + ":" + password.replaceFirst("[\\r\\n]+\\z", "");
        yield "Basic " + Base64.getEncoder().encodeToString(pair.getBytes(UTF_8));
      }
    };
  }

  private static SSLContext sslContext(String bundle) throws ErrnoException {
    try {
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(null, TrustManagers.fromPem(bundle), null);
      return context;
    } catch (GeneralSecurityException e) {
      throw new ErrnoException(EINVAL, "cannot set TLS up: " + e.getMessage());
    }
  }
}
