package io.pcc.objects;

/** The credentials for a web server's {@code Authorization} header. */
public sealed interface HttpLogin {
  record Bearer(String token) implements HttpLogin {
    @Override
    public String toString() {
      return "Bearer[hidden]";
    }
  }

  record Basic(String user, String password) implements HttpLogin {
    @Override
    public String toString() {
      return "Basic[hidden]";
    }
  }
}
