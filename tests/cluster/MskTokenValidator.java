import java.net.URI;
import java.net.URLDecoder;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.*;
import java.util.stream.Collectors;
import javax.crypto.Mac;
import javax.crypto.spec.SecretKeySpec;
import javax.security.auth.callback.Callback;
import javax.security.auth.login.AppConfigurationEntry;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerToken;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallback;

/** Stands in for Amazon MSK on a test broker: a token is a URL, signed by Signature Version 4 with a known secret. */
public class MskTokenValidator implements AuthenticateCallbackHandler {
    private record Token(String value, Set<String> scope, long lifetimeMs, String principalName, Long startTimeMs)
            implements OAuthBearerToken {}

    private Map<String, ?> options;

    public void configure(Map<String, ?> configs, String mechanism, List<AppConfigurationEntry> entries) {
        options = entries.get(0).getOptions();
    }

    public void handle(Callback[] callbacks) {
        if (!(callbacks[0] instanceof OAuthBearerValidatorCallback callback)) return;
        try {
            callback.token(validate(callback.tokenValue()));
        } catch (GeneralSecurityException | RuntimeException error) {
            callback.error("invalid_token", null, null);
        }
    }

    public void close() {}

    private Token validate(String token) throws GeneralSecurityException {
        var url = URI.create(new String(Base64.getUrlDecoder().decode(token), StandardCharsets.UTF_8));
        var query = new TreeMap<String, String>();
        for (var pair : url.getRawQuery().split("&")) query.put(pair.split("=")[0], pair.split("=")[1]);
        query.remove("User-Agent");
        var signature = query.remove("X-Amz-Signature");
        var accessKey = URLDecoder.decode(query.get("X-Amz-Credential"), StandardCharsets.UTF_8).split("/")[0];
        var date = query.get("X-Amz-Date");
        var scope = String.join("/", date.substring(0, 8), (String) options.get("region"), "kafka-cluster", "aws4_request");
        var parameters = query.entrySet().stream().map(Object::toString).collect(Collectors.joining("&"));
        var request = String.join("\n", "GET", "/", parameters, "host:" + url.getHost() + "\n", "host", digest(""));
        var key = ("AWS4" + options.get("secret")).getBytes(StandardCharsets.UTF_8);
        for (var part : scope.split("/")) key = sign(key, part);
        var expected = sign(key, String.join("\n", "AWS4-HMAC-SHA256", date, scope, digest(request)));
        if (!HexFormat.of().formatHex(expected).equals(signature)) throw new GeneralSecurityException();
        return new Token(token, Set.of(), System.currentTimeMillis() + 900_000, accessKey, null);
    }

    private static String digest(String text) throws GeneralSecurityException {
        return HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest(text.getBytes(StandardCharsets.UTF_8)));
    }

    private static byte[] sign(byte[] key, String text) throws GeneralSecurityException {
        var mac = Mac.getInstance("HmacSHA256");
        mac.init(new SecretKeySpec(key, "HmacSHA256"));
        return mac.doFinal(text.getBytes(StandardCharsets.UTF_8));
    }
}
