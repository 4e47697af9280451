package cli

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"aclopt/internal/testenv"
)

var (
	codeBlock   = regexp.MustCompile("(?s)```(\\w*)\n(.*?)```")
	docLink     = regexp.MustCompile(`\]\(([^)#:]*)(#[^)]*)?\)`)
	pageHeading = regexp.MustCompile(`(?m)^#+ (.*)$`)
	benchFlag   = regexp.MustCompile(`go test (\./\S+) .*-bench '?([\w|]+)`)
)

// manuals returns the text of each page, by its path.
func manuals(t *testing.T) map[string]string {
	root, pages := testenv.ModuleDir(t), map[string]string{}
	top, _ := filepath.Glob(filepath.Join(root, "*.md"))
	docs, _ := filepath.Glob(filepath.Join(root, "docs", "*.md"))
	for _, path := range append(top, docs...) {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		pages[path] = string(text)
	}
	return pages
}

// Each sh block runs beside the examples, against a running service. Package api
// runs those of its own page, which need a router.
func TestDocumentedCommandsRun(t *testing.T) {
	t.Parallel()
	bash := testenv.Tool(t, "bash")
	testenv.Tool(t, "curl")
	bin, data := t.TempDir(), withDatabase(t, t.TempDir())
	self, err := filepath.Abs(os.Args[0])
	if err != nil {
		t.Fatal(err)
	}
	if err := os.Symlink(self, filepath.Join(bin, "aclopt")); err != nil {
		t.Fatal(err)
	}
	p := startProgram(t, nil, "serve", "--data-dir", data)

	ran := 0
	for path, text := range manuals(t) {
		dir := t.TempDir()
		if err := os.CopyFS(filepath.Join(dir, "examples"), os.DirFS(filepath.Join(testenv.ModuleDir(t), "examples"))); err != nil {
			t.Fatal(err)
		}
		blocks := codeBlock.FindAllStringSubmatch(text, -1)
		for i, block := range blocks {
			if block[1] != "sh" || filepath.Base(path) == "api.md" {
				continue
			}
			cmd := exec.CommandContext(t.Context(), bash, "-eo", "pipefail", "-c", strings.ReplaceAll(block[2], "http://127.0.0.1:8080", p.base))
			cmd.Dir = dir
			cmd.Env = append(os.Environ(), asProgram+"=1", "PATH="+bin+":"+os.Getenv("PATH"), "ACLOPT_DATA_DIR="+data, "TOKEN="+adminToken)
			out, err := cmd.CombinedOutput()
			if err != nil {
				t.Errorf("%s:\n%s%v\n%s", filepath.Base(path), block[2], err, out)
			}
			isTutorial := strings.HasPrefix(filepath.Base(path), "tutorial-")
			if isTutorial && i+1 < len(blocks) && blocks[i+1][1] == "text" {
				assertQuotes(t, string(out), blocks[i+1][2])
			}
			ran++
		}
	}
	if ran == 0 {
		t.Error("the docs show no command")
	}
}

// assertQuotes checks a quotation of some output, in which "..." stands for what is left
// out and the lines may be wrapped differently.
func assertQuotes(t *testing.T, output, quotation string) {
	t.Helper()
	unwrapped := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	for part := range strings.SplitSeq(quotation, "...") {
		if !strings.Contains(unwrapped(output), unwrapped(part)) {
			t.Errorf("a tutorial quotes\n%s\nbut the command prints\n%s", part, output)
		}
	}
}

// What cannot be run here must at least name things that exist.
func TestOtherDocumentedCommandsExist(t *testing.T) {
	for path, text := range manuals(t) {
		for _, block := range codeBlock.FindAllStringSubmatch(text, -1) {
			if block[1] != "bash" {
				continue
			}
			for line := range strings.Lines(block[2]) {
				if err := verifyCommand(testenv.ModuleDir(t), line); err != nil {
					t.Errorf("%s: %s: %v", filepath.Base(path), strings.TrimSpace(line), err)
				}
			}
		}
	}
}

func verifyCommand(root, line string) error {
	words := strings.Fields(line)
	for _, word := range words {
		if strings.HasPrefix(word, "./") || strings.HasPrefix(word, "packaging/") || strings.HasPrefix(word, ".ci/") {
			if _, err := os.Stat(filepath.Join(root, strings.TrimSuffix(word, "..."))); err != nil {
				return err
			}
		}
	}
	if found := benchFlag.FindStringSubmatch(line); found != nil {
		return checkBenchmarks(filepath.Join(root, found[1]), strings.Split(found[2], "|"))
	}
	at := slices.IndexFunc(words, func(word string) bool { return word == "aclopt" || word == "./cmd/aclopt" })
	if at < 0 || slices.Contains(words, "test") || slices.Contains(words, "install") {
		return nil
	}
	args := words[at+1:]
	if end := slices.IndexFunc(args, func(word string) bool { return strings.ContainsAny(word[:1], "|>#&") }); end >= 0 {
		args = args[:end]
	}
	cmd, args, err := newRootCommand().Find(args)
	if err != nil {
		return err
	}
	return cmd.ParseFlags(args)
}

func checkBenchmarks(dir string, names []string) error {
	files, _ := filepath.Glob(filepath.Join(dir, "*_test.go"))
	for _, name := range names {
		declared := regexp.MustCompile(`func Benchmark\w*` + name)
		if !slices.ContainsFunc(files, func(file string) bool {
			source, _ := os.ReadFile(file)
			return declared.Match(source)
		}) {
			return fmt.Errorf("no benchmark matches %s", name)
		}
	}
	return nil
}

func TestDocumentedLinksLead(t *testing.T) {
	pages := manuals(t)
	anchor := strings.NewReplacer(" ", "-", "`", "", ",", "", ":", "", "'", "", ".", "", "/", "")
	for path, text := range pages {
		for _, link := range docLink.FindAllStringSubmatch(text, -1) {
			target := path
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
			}
			_, err := os.Stat(target)
			isTarget := func(h []string) bool { return "#"+anchor.Replace(strings.ToLower(h[1])) == link[2] }
			if err != nil || (link[2] != "" && !slices.ContainsFunc(pageHeading.FindAllStringSubmatch(pages[target], -1), isTarget)) {
				t.Errorf("%s: %s%s leads nowhere", filepath.Base(path), link[1], link[2])
			}
		}
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	page := manuals(t)[filepath.Join(testenv.ModuleDir(t), "docs", "operations.md")]
	newServeCommand().Flags().VisitAll(func(f *pflag.Flag) {
		if !strings.Contains(page, "`--"+f.Name+"`") {
			t.Errorf("docs/operations.md lacks --%s", f.Name)
		}
	})
}
