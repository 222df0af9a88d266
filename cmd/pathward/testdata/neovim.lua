-- An editing session for TestNeovimWithTheManualsSettings. It writes what it sees to the file "report".
local report = {}

local function await(what, holds)
  assert(vim.wait(15000, holds, 10), "never happened: " .. what)
end

local function press(keys)
  vim.api.nvim_feedkeys(vim.api.nvim_replace_termcodes(keys, true, false, true), "tx", false)
end

local function errors()
  return vim.diagnostic.get(0, { severity = vim.diagnostic.severity.ERROR })
end

-- first_error returns the text that the first error marks, and its message.
local function first_error()
  await("an error is shown", function() return #errors() > 0 end)
  local d = errors()[1]
  return vim.fn.getline(d.lnum + 1):sub(d.col + 1, d.end_col) .. ": " .. d.message
end

local function floating_window()
  for _, window in ipairs(vim.api.nvim_list_wins()) do
    if vim.api.nvim_win_get_config(window).relative ~= "" then
      return window
    end
  end
end

local function session()
  await("the server starts", function() return #vim.lsp.get_active_clients() > 0 end)
  local client = vim.lsp.get_active_clients()[1]

  vim.cmd("3s/read/raed/")
  table.insert(report, "marked: " .. first_error())

  -- The answer to Ctrl-X Ctrl-O comes later, and counts only while Neovim is still in insert mode.
  vim.keymap.set("i", "<F2>", function()
    await("the menu opens", function() return vim.fn.getline("."):find("~bob") end)
  end)
  press("3G$ciw~b<C-x><C-o><F2>, read<Esc>")
  table.insert(report, "completed: " .. vim.fn.getline(3))
  await("the error is cleared", function() return #errors() == 0 end)

  press("3G0K")
  await("the hover opens", floating_window)
  local hover = vim.api.nvim_buf_get_lines(vim.api.nvim_win_get_buf(floating_window()), 0, -1, true)
  table.insert(report, "hover: " .. table.concat(hover, "\n"))

  press("4G0f$gd")
  await("the cursor moves", function() return vim.fn.line(".") ~= 4 end)
  table.insert(report, "definition: line " .. vim.fn.line("."))

  -- The rules are still unsaved when the test file is judged against them.
  press("gQ")
  await("the rules are aligned", function() return vim.fn.getline(4):find("   ") end)
  vim.cmd("hide edit my\\ site/auth.test")
  table.insert(report, "test: " .. first_error())
  press("gQ")
  vim.cmd("wall")

  local code
  client.config.on_exit = function(exit_code) code = exit_code end
  client.stop()
  await("the server ends", function() return code end)
  table.insert(report, "exit code: " .. code)
end

local ok, failure = pcall(session)
vim.fn.writefile(vim.split(table.concat(report, "\n") .. "\n" .. (failure or ""), "\n"), "report")
vim.cmd(ok and "qall!" or "echo readfile('report') | cquit")
