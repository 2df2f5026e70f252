import java.nio.charset.StandardCharsets;
import java.security.Provider;
import java.security.Security;
import java.util.Map;
import javax.security.auth.callback.CallbackHandler;
import javax.security.sasl.SaslServer;
import javax.security.sasl.SaslServerFactory;
import org.apache.kafka.common.errors.SaslAuthenticationException;
import org.apache.kafka.common.security.plain.PlainLoginModule;

/** Stands in for MSK's side of AWS_MSK_IAM. It prints each login, for a test to check its signature. */
public class IamLogin extends PlainLoginModule {
  static final String MECHANISM = "AWS_MSK_IAM";

  static {
    Security.addProvider(
        new Provider(MECHANISM, "1", "") {
          {
            put("SaslServerFactory." + MECHANISM, Server.class.getName());
          }
        });
  }

  public static class Server implements SaslServer, SaslServerFactory {
    private boolean complete;

    public byte[] evaluateResponse(byte[] response) {
      String login = new String(response, StandardCharsets.UTF_8);
      System.out.println("IAM login: " + login);
      if (!login.contains("\"x-amz-credential\":\"MADEUPKEY/")) {
        throw new SaslAuthenticationException("Access denied");
      }
      complete = true;
      return "{\"version\":\"2020_10_22\",\"request-id\":\"1\"}".getBytes(StandardCharsets.UTF_8);
    }

    public SaslServer createSaslServer(
        String mechanism, String protocol, String host, Map<String, ?> all, CallbackHandler handler) {
      return new Server();
    }

    public String[] getMechanismNames(Map<String, ?> all) { return new String[] {MECHANISM}; }
    public String getMechanismName() { return MECHANISM; }
    public boolean isComplete() { return complete; }
    public String getAuthorizationID() { return "client"; }
    public byte[] unwrap(byte[] data, int offset, int length) { throw new IllegalStateException(); }
    public byte[] wrap(byte[] data, int offset, int length) { throw new IllegalStateException(); }
    public Object getNegotiatedProperty(String name) { return null; }
    public void dispose() {}
  }
}
