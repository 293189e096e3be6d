import static org.eclipse.rdf4j.model.util.Values.iri;
import static org.eclipse.rdf4j.model.util.Values.literal;

import org.eclipse.rdf4j.common.exception.RDF4JException;
import org.eclipse.rdf4j.model.IRI;
import org.eclipse.rdf4j.model.vocabulary.OWL;
import org.eclipse.rdf4j.model.vocabulary.RDF;
import org.eclipse.rdf4j.repository.sparql.SPARQLRepository;

/** Takes the URLs of an open server and of one with tokens, and a token. Prints a line for each step. */
public class Rdf4jClient {
    public static void main(String[] arguments) {
        IRI a = iri("urn:x:a"), p = iri("urn:x:p"), g = iri("urn:x:g"), one = iri("urn:x:A"), other = iri("urn:x:B");
        var repository = new SPARQLRepository(arguments[0] + "/sparql");
        try (var db = repository.getConnection()) {
            db.add(a, p, literal("Tärn"));
            db.add(a, p, literal("one"), g);
            db.remove(a, p, literal("Tärn"));
            db.begin();
            db.remove(a, p, literal("one"), g);
            db.add(a, p, literal("two"), g);
            db.add(a, p, literal("three"));
            db.commit();
            db.begin();
            db.add(a, p, literal("never"));
            db.rollback();
            try (var found = db.getStatements(a, p, null)) {
                System.out.println("read\t" + found.stream().map(s -> s.getObject().stringValue()).sorted().toList());
            }
            try {
                db.begin();
                db.add(one, OWL.DISJOINTWITH, other);
                db.add(a, RDF.TYPE, one);
                db.add(a, RDF.TYPE, other);
                db.commit();
            } catch (RDF4JException error) {
                System.out.println("rejected\t" + error.getCause().getMessage().replace('\n', ' '));
                db.rollback();
            }
        } finally {
            repository.shutDown();
        }
        var guarded = new SPARQLRepository(arguments[1] + "/sparql");
        guarded.setUsernameAndPassword("anyone", arguments[2]);
        try (var db = guarded.getConnection()) {
            db.add(a, p, literal("rdf4j"));
        } finally {
            guarded.shutDown();
        }
    }
}
