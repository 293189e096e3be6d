import java.net.Authenticator;
import java.net.PasswordAuthentication;
import java.net.http.HttpClient;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import org.apache.jena.atlas.web.HttpException;
import org.apache.jena.http.auth.AuthEnv;
import org.apache.jena.query.Dataset;
import org.apache.jena.rdf.model.Model;
import org.apache.jena.rdfconnection.RDFConnection;
import org.apache.jena.rdfconnection.RDFConnectionRemote;
import org.apache.jena.riot.Lang;
import org.apache.jena.riot.RDFParser;

/** Takes the URLs of an open server and of one with tokens, a token and a folder. Prints a line for each step. */
public class JenaClient {
    static final String PREFIXES = "PREFIX : <urn:x:> PREFIX owl: <http://www.w3.org/2002/07/owl#> ";

    public static void main(String[] arguments) throws Exception {
        String url = arguments[0], guarded = arguments[1] + "/sparql", token = arguments[2];
        try (RDFConnection db = RDFConnection.connect(url + "/sparql")) {
            write("update", () -> db.update(PREFIXES + "INSERT DATA { :a :p 'Tärn' }"));
            write("load", () -> db.load("urn:x:g", model(":a :p 'one'")));
            write("load a file", () -> db.load("urn:x:g", Path.of(arguments[3], "many.ttl").toString()));
            step("fetch", () -> db.fetch("urn:x:g").size());
            write("put", () -> db.put("urn:x:g", model(":a :p 'two'")));
            write("put the default", () -> db.put(model(":a :p 'three'")));
            step("fetch the default", () -> db.fetch().listObjects().toList());
            step("query", () -> values(db));
            write("delete", () -> db.delete("urn:x:g"));
            step("fetch what is gone", () -> db.fetch("urn:x:g").size());
            write("loadDataset", () -> db.loadDataset(dataset(":old { :a :p 'four' }")));
            write("loadDataset with no graph", () -> db.loadDataset(dataset(":a :p 'five' .")));
            write("putDataset", () -> db.putDataset(dataset(":a :p 'six' . :new { :a :p 'seven' }")));
            step("fetchDataset", () -> db.fetchDataset().getNamedModel("urn:x:new").listObjects().toList());
            String clash = ":A owl:disjointWith :B . :a a :A, :B";
            write("rejected update", () -> db.update(PREFIXES + "INSERT DATA { " + clash + " }"));
            write("rejected put", () -> db.put("urn:x:g", model(clash)));
        }
        try (RDFConnection past = RDFConnection.connect(url + "/at/5/sparql")) {
            step("query the past", () -> values(past));
            step("fetch the past", () -> past.fetch("urn:x:g").listObjects().toList());
            write("update the past", () -> past.update("CLEAR ALL"));
        }
        try (RDFConnection root = RDFConnection.connect(url)) {
            step("fetch from the console", () -> root.fetchDataset().isEmpty());
        }
        var password = new Authenticator() {
            protected PasswordAuthentication getPasswordAuthentication() {
                return new PasswordAuthentication("anyone", token.toCharArray());
            }
        };
        var client = HttpClient.newBuilder().authenticator(password).build();
        try (RDFConnection db = RDFConnectionRemote.service(guarded).httpClient(client).build()) {
            write("Java's password", () -> db.update(PREFIXES + "INSERT DATA { :a :p 'java' }"));
        }
        AuthEnv.get().setBearerTokenProvider((uri, challenge) -> token);
        try (RDFConnection db = RDFConnection.connect(guarded)) {
            write("Jena's token", () -> db.update(PREFIXES + "INSERT DATA { :a :p 'jena' }"));
        }
    }

    static Object values(RDFConnection db) {
        var values = new java.util.ArrayList<String>();
        db.querySelect("SELECT ?o { ?s <urn:x:p> ?o } ORDER BY ?o", row -> values.add(row.get("o").toString()));
        return values;
    }

    static Model model(String turtle) {
        return RDFParser.fromString(PREFIXES + turtle + " .", Lang.TURTLE).toModel();
    }

    static Dataset dataset(String trig) {
        return RDFParser.fromString(PREFIXES + trig, Lang.TRIG).toDataset();
    }

    static void write(String name, Runnable action) throws Exception {
        step(name, () -> {
            action.run();
            return "done";
        });
    }

    static void step(String name, Callable<Object> action) throws Exception {
        Object outcome;
        try {
            outcome = action.call();
        } catch (HttpException error) {
            outcome = error.getMessage() + " | " + error.getResponse();
        }
        System.out.println(name + "\t" + outcome.toString().replace('\n', ' '));
    }
}
