package io.pcc.objects;

/** What a web server is shown in the {@code Authorization} header. */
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
